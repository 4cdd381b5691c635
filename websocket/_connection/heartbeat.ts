import { abortable } from "../../_internal/async.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { WRITE_AHEAD } from "./frame_queue.ts";
import type { Sender } from "./sender.ts";
import type { Settings } from "./settings.ts";
import { WebSocketError } from "../errors.ts";
import { Opcode } from "../frame.ts";

/** The peer did not answer a ping in time. */
export class PingTimeout extends WebSocketError {}

/** Pings and pongs in both directions (RFC 6455 §5.5.2 and §5.5.3). */
export class Heartbeat {
  readonly #sender: Sender;
  readonly #settings: Settings;
  /** Set by each read. The sweep notes the time, so that reads need no clock. */
  #heard = true;
  #silentSince = 0;
  /** When a sweep first saw the keep-alive ping written, or 0. */
  #waitingSince = 0;
  /** Where in the output the keep-alive ping ends, or 0 if none is out. */
  #probe = 0;
  #owed: Uint8Array | undefined;
  /** Where in the output the latest pong ends. */
  #lastPong = 0;
  #lastId = 0;
  #pings: Map<number, PromiseWithResolvers<void>> | undefined;

  constructor(sender: Sender, settings: Settings) {
    this.#sender = sender;
    this.#settings = settings;
  }

  hear(size: number): void {
    this.#heard = true;
    this.#sender.pings.hear(size);
  }

  /**
   * Gives an error once the peer counts as dead. While reading is paused, we
   * are not `listening`, and silence does not count.
   */
  sweep(now: number, listening: boolean): WebSocketError | undefined {
    const { pingInterval, pingTimeout } = this.#settings;
    const { frames } = this.#sender;
    if (this.#heard) {
      this.#heard = false;
      this.#probe = this.#waitingSince = 0;
      this.#silentSince = performance.now();
    } else if (this.#probe === 0) {
      if (now - this.#silentSince < pingInterval) return;
      this.#sender.sendControl(Opcode.PING, EMPTY);
      this.#probe = frames.queued;
    } else if (this.#probe <= frames.written) {
      this.#waitingSince ||= performance.now();
      if (!listening) this.#heard = true;
      else if (now - this.#waitingSince >= pingTimeout) return this.#timedOut();
    }
  }

  async ping(signal: AbortSignal | undefined): Promise<number> {
    signal?.throwIfAborted();
    const { refusal } = this.#sender;
    if (refusal !== undefined) throw refusal;
    const id = ++this.#lastId;
    const pong = Promise.withResolvers<void>();
    const pings = this.#pings ??= new Map();
    pings.set(id, pong);
    const timeout = new Timeout(
      () => pong.reject(this.#timedOut()),
      this.#settings.pingTimeout,
    );
    const start = performance.now();
    const payload = new Uint8Array(Float64Array.of(id).buffer);
    this.#sender.sendControl(Opcode.PING, payload);
    try {
      await abortable(pong.promise, signal);
      return performance.now() - start;
    } finally {
      timeout.clear();
      pings.delete(id);
    }
  }

  /** A peer that pings but does not read is owed only its latest pong. */
  receivePing(payload: Uint8Array): void {
    this.#owed = payload;
    this.answer();
  }

  /** Sends the pong that is owed, if there is room for it. */
  answer(): void {
    const owed = this.#owed;
    if (owed === undefined) return;
    const { frames } = this.#sender;
    // Only an unwritten pong delays it: a queue of messages may never empty.
    if (frames.length >= WRITE_AHEAD && this.#lastPong > frames.written) return;
    this.#owed = undefined;
    this.#sender.sendControl(Opcode.PONG, owed);
    this.#lastPong = frames.queued;
  }

  /** A pong answers its ping and all before it. Others are ignored. */
  receivePong(payload: Uint8Array): void {
    this.#sender.pings.receivePong(payload);
    if (this.#pings === undefined || payload.length !== 8) return;
    const [answered] = new Float64Array(payload.buffer);
    if (!Number.isInteger(answered) || answered > this.#lastId) return;
    for (const [id, pong] of this.#pings) {
      if (id <= answered) pong.resolve();
    }
  }

  /** Call it once the sender has ended, and no pong can come. */
  end(): void {
    this.#owed = undefined;
    for (const pong of this.#pings?.values() ?? []) {
      pong.reject(this.#sender.refusal);
    }
  }

  #timedOut(): WebSocketError {
    const { pingTimeout } = this.#settings;
    const message = `The peer did not answer a ping in ${pingTimeout} ms`;
    return new PingTimeout("timeout", message);
  }
}
