import { EMPTY } from "../bytes.ts";

/**
 * Copies chunks into one buffer that doubles. A list of the chunks themselves
 * would cost about 200 bytes of heap for each, however small.
 */
export class GrowingBytes {
  length = 0;
  #buffer = EMPTY;

  push(chunk: Uint8Array): void {
    const end = this.length + chunk.length;
    if (end > this.#buffer.length) {
      const grown = new Uint8Array(Math.max(end, this.length * 2));
      grown.set(this.#buffer.subarray(0, this.length));
      this.#buffer = grown;
    }
    this.#buffer.set(chunk, this.length);
    this.length = end;
  }

  /** The bytes, in a buffer of exactly their size. Push nothing afterwards. */
  take(): Uint8Array<ArrayBuffer> {
    const full = this.length > 0 && this.length === this.#buffer.length;
    return full ? this.#buffer : this.#buffer.slice(0, this.length);
  }
}
