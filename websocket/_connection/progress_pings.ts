/**
 * Puts pings among the messages, so that a slow reader can show that it is alive.
 *
 * Megabytes of output can wait in the kernel's buffers and in proxies, and a
 * keep-alive ping waits behind all of it. A ping that was sent along with that
 * output is answered as soon as the peer has read up to it (RFC 6455 §5.5.2).
 *
 * @module
 */
import { MAX_WRITE } from "../../_internal/buffers/write_queue.ts";
import { FIN } from "../_frames/header.ts";
import { randomKey } from "../_frames/mask.ts";
import { Opcode } from "../frame.ts";
import type { FrameQueue } from "./frame_queue.ts";
import type { Settings } from "./settings.ts";

/** Bytes of output between two pings. */
const SPACING = 32 * 1024;
/** A longer payload goes in fragments, since no ping can go inside a frame. */
const LONGEST_FRAME = 1024 * 1024;
/** The length of a ping's token, which differs from keep-alive's and `ping()`'s. */
const TOKEN_SIZE = 4;
/** Older tokens are forgotten. This many stand for 128 MiB of output. */
const MAX_TOKENS = 4096;

export class ProgressPings {
  /** When a ping was last answered, on the `performance.now()` clock. */
  answeredAt = -Infinity;
  readonly #frames: FrameQueue;
  /** Of the unanswered pings. They are random, so only a reader can know them. */
  #tokens: number[] | undefined;
  /** Where in the output the next ping is due, or `Infinity` without keep-alive. */
  #dueAt: number;

  constructor(frames: FrameQueue, { pingInterval, pingTimeout }: Settings) {
    this.#frames = frames;
    this.#dueAt = pingInterval + pingTimeout === Infinity ? Infinity : SPACING;
  }

  /** Whether pongs are still to come. */
  get areAwaited(): boolean {
    return this.#tokens !== undefined;
  }

  /** Call it before each data frame is queued. */
  sendIfDue(): void {
    if (this.#frames.queued < this.#dueAt) return;
    this.#send();
    this.#dueAt = this.#frames.queued + SPACING;
  }

  /** Queues a data frame, or if it is long, its fragments with pings between. */
  pushData(first: number, payload: Uint8Array): void {
    const frames = this.#frames;
    if (payload.length <= LONGEST_FRAME || this.#dueAt === Infinity) {
      return frames.push(first, payload);
    }
    let head = first & ~FIN;
    for (; payload.length > MAX_WRITE; head = Opcode.CONTINUATION) {
      frames.push(head, payload.subarray(0, MAX_WRITE));
      payload = payload.subarray(MAX_WRITE);
      this.#send();
    }
    frames.push(first & FIN | Opcode.CONTINUATION, payload);
  }

  /**
   * Keeps the place of a data frame while its `size` bytes are compressed. Gives
   * the function that takes the result, whose size is the one that counts.
   */
  pushLater(first: number, size: number): (payload: Uint8Array) => void {
    const fill = this.#frames.pushLater(size);
    this.#dueAt += size;
    return (payload) =>
      fill(() => {
        this.sendIfDue();
        this.#dueAt -= payload.length;
        this.pushData(first, payload);
      });
  }

  /**
   * The peer has sent `size` bytes, which put the next ping off by as many. That
   * saves a dialogue any pings. They cannot answer output that has yet to leave.
   */
  hear(size: number): void {
    const most = this.#frames.taken + SPACING;
    if (this.#dueAt < most) this.#dueAt = Math.min(this.#dueAt + size, most);
  }

  /** A pong answers its ping and all before it. */
  receivePong(payload: Uint8Array): void {
    const tokens = this.#tokens;
    if (tokens === undefined || payload.length !== TOKEN_SIZE) return;
    const token = payload.reduce((sum, byte) => sum << 8 | byte, 0);
    if (tokens.splice(0, tokens.indexOf(token) + 1).length === 0) return;
    if (tokens.length === 0) this.#tokens = undefined;
    this.answeredAt = performance.now();
  }

  #send(): void {
    const token = randomKey() | 0;
    if ((this.#tokens ??= []).push(token) > MAX_TOKENS) this.#tokens.shift();
    const payload = Uint8Array.of(token >> 24, token >> 16, token >> 8, token);
    this.#frames.push(FIN | Opcode.PING, payload);
  }
}
