import { acquireBuffer, releaseBuffer } from "./buffer_pool.ts";
import { EMPTY } from "../bytes.ts";

/**
 * The bytes that a parser has yet to consume. It parses straight out of the
 * chunk that it was lent, and copies only what is left over.
 */
export class InputBuffer {
  /** Unread from `start` to `end`. */
  bytes: Uint8Array = EMPTY;
  start = 0;
  end = 0;
  #own: Uint8Array<ArrayBuffer> = EMPTY;

  get length(): number {
    return this.end - this.start;
  }

  /** Adds a chunk, which must not change until `keep` is called. */
  push(chunk: Uint8Array): void {
    if (this.start === this.end) {
      this.bytes = chunk;
      this.start = 0;
      this.end = chunk.length;
      return;
    }
    if (
      this.bytes !== this.#own || this.end + chunk.length > this.#own.length
    ) {
      // Doubling keeps byte-at-a-time input linear.
      this.#moveToOwn(this.length * 2 + chunk.length);
    }
    this.bytes.set(chunk, this.end);
    this.end += chunk.length;
  }

  /** Consumes `count` bytes, lent until the next `push` or `keep`. */
  take(count: number): Uint8Array {
    return this.bytes.subarray(this.start, this.start += count);
  }

  /** Stops depending on the lent chunk. */
  keep(): void {
    if (this.start === this.end) {
      if (this.#own !== EMPTY) releaseBuffer(this.#own);
      this.bytes = this.#own = EMPTY;
      this.start = this.end = 0;
    } else if (this.bytes !== this.#own) {
      this.#moveToOwn(this.length);
    }
  }

  clear(): void {
    this.start = this.end;
    this.keep();
  }

  /** The offset from `start` of a byte at or after offset `from`, or -1. */
  indexOf(byte: number, from: number): number {
    const { bytes, start, end } = this;
    for (let i = start + from; i < end; i++) {
      if (bytes[i] === byte) return i - start;
    }
    return -1;
  }

  #moveToOwn(capacity: number): void {
    const own = acquireBuffer(capacity);
    own.set(this.bytes.subarray(this.start, this.end));
    releaseBuffer(this.#own);
    this.end -= this.start;
    this.start = 0;
    this.bytes = this.#own = own;
  }
}
