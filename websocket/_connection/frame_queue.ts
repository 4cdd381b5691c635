import { WriteQueue } from "../../_internal/buffers/write_queue.ts";
import { headerSize, writeHeader } from "../_frames/header.ts";
import { copyMasked, randomKey } from "../_frames/mask.ts";
import { DONE, quiet } from "./promises.ts";
import { utf8Length, writeUtf8 } from "../_frames/utf8.ts";

/** With this many bytes waiting, a sender waits. */
export const WRITE_AHEAD = 64 * 1024;

export function isShortText(text: string): boolean {
  return text.length * 3 < WRITE_AHEAD;
}

interface Waiter extends PromiseWithResolvers<void> {
  readonly from: number;
  until: number;
}

/** Output that ends with a frame which is still being compressed. */
interface Stretch {
  readonly queue: WriteQueue;
  /** What the frame counts for in `queued`, less what it came to. */
  surplus: number;
  isComplete: boolean;
}

/** Frames as bytes that wait to be written. It does no I/O. */
export class FrameQueue {
  /** How many bytes were ever queued, and how many of them are written. */
  queued = 0;
  written = 0;
  readonly #masks: boolean;
  /** Where new frames go. */
  #queue = new WriteQueue();
  /** What goes out before `#queue`, in order. */
  #stretches: Stretch[] | undefined;
  #writing = 0;
  #waiters: Waiter[] | undefined;

  constructor(masks: boolean) {
    this.#masks = masks;
  }

  get length(): number {
    return this.queued - this.written;
  }

  /** How many bytes are written, or being written. */
  get taken(): number {
    return this.written + this.#writing;
  }

  /** Whether a frame from `pushLater` has yet to be taken. */
  get hasDeferred(): boolean {
    return this.#stretches !== undefined;
  }

  /**
   * Keeps the place of a frame, which counts as `size` bytes. Gives a function
   * whose callback pushes it into that place. Later frames wait for that.
   */
  pushLater(size: number): (push: () => void) => void {
    const stretch = { queue: this.#queue, surplus: size, isComplete: false };
    (this.#stretches ??= []).push(stretch);
    this.#queue = new WriteQueue();
    this.queued += size;
    return (push) => {
      const [latest, queued] = [this.#queue, this.queued];
      this.#queue = stretch.queue;
      push();
      const surplus = size - (this.queued - queued);
      [this.#queue, this.queued] = [latest, queued];
      // `written` must never run ahead, or a sender would reuse its bytes early.
      this.written += Math.min(surplus, 0);
      stretch.surplus = Math.max(surplus, 0);
      stretch.isComplete = true;
    };
  }

  /** A long payload may be kept by reference, until `room` resolves. */
  push(first: number, payload: Uint8Array): void {
    const { length } = payload;
    const key = this.#masks ? randomKey() : undefined;
    const gathered = this.#queue.tail;
    if (length < WRITE_AHEAD) {
      const at = this.#start(first, length, key, length);
      if (key === undefined) gathered.bytes.set(payload, at);
      else copyMasked(payload, 0, gathered.bytes, at, length, key);
      return;
    }
    this.#start(first, length, key, 0);
    if (key !== undefined) {
      const masked = new Uint8Array(length);
      copyMasked(payload, 0, masked, 0, length, key);
      payload = masked;
    }
    this.#queue.pushByReference(payload);
  }

  /** Encodes text that `isShortText` in place, which saves it a buffer of its own. */
  pushText(first: number, text: string): void {
    const length = utf8Length(text);
    const key = this.#masks ? randomKey() : undefined;
    const at = this.#start(first, length, key, length);
    const { bytes } = this.#queue.tail;
    writeUtf8(text, bytes, at, length);
    if (key !== undefined) copyMasked(bytes, at, bytes, at, length, key);
  }

  /** Resolves at once if little waits, or else when all of that is written. */
  room(): Promise<void> {
    if (this.length < WRITE_AHEAD) return DONE;
    const waiters = this.#waiters ??= [];
    let last = waiters.at(-1);
    // Consecutive sends share a promise, which costs more than a tiny frame.
    if (last === undefined || this.queued - last.from > WRITE_AHEAD) {
      last = { ...Promise.withResolvers<void>(), from: this.queued, until: 0 };
      quiet(last.promise);
      waiters.push(last);
    }
    last.until = this.queued;
    return last.promise;
  }

  /** The next bytes to write, lent. Call it only once the last are written. */
  take(): Uint8Array | undefined {
    this.written += this.#writing;
    const bytes = this.#stretches === undefined
      ? this.#queue.take()
      : this.#takeFromStretches(this.#stretches);
    const waiters = this.#waiters;
    while (waiters?.length && waiters[0].until <= this.written) {
      waiters.shift()!.resolve();
    }
    this.#writing = bytes?.length ?? 0;
    return bytes;
  }

  /** Drops what waits. */
  clear(error: () => Error): void {
    for (const waiter of this.#waiters ?? []) waiter.reject(error());
    this.#waiters = undefined;
    this.#queue.clear();
    this.#stretches = undefined;
    this.#writing = 0;
    this.written = this.queued;
  }

  #takeFromStretches(stretches: Stretch[]): Uint8Array | undefined {
    for (; stretches.length > 0; stretches.shift()) {
      const { queue, surplus, isComplete } = stretches[0];
      const bytes = queue.take();
      if (bytes !== undefined || !isComplete) return bytes;
      this.written += surplus;
    }
    this.#stretches = undefined;
    return this.#queue.take();
  }

  /** Writes a header, and gives the place of `inline` bytes after it. */
  #start(
    first: number,
    length: number,
    key: number | undefined,
    inline: number,
  ): number {
    const gathered = this.#queue.tail;
    const size = headerSize(length, key !== undefined);
    if (gathered.length + size + inline > WRITE_AHEAD) this.#queue.seal();
    gathered.reserve(size + inline);
    const at = writeHeader(gathered.bytes, gathered.length, first, length, key);
    gathered.length = at + inline;
    this.queued += size + length;
    return at;
  }
}
