import { freeBuffer } from "../../_internal/buffers/buffer_pool.ts";
import { EMPTY } from "../../_internal/bytes.ts";

/** The first buffer for a message. A length that is only declared gets no more. */
export const FIRST_CAPACITY = 16 * 1024;

/** Asks to hold this many bytes for a message that is being gathered. */
export type Reserve = (size: number) => boolean;

/** Joins the parts of a message in one buffer, however small the parts are. */
export class Gatherer {
  /** How many bytes have come. */
  length = 0;
  #bytes = EMPTY;

  /** Adds a part of a message of at most `most` bytes, unless it is refused. */
  add(part: Uint8Array, most: number, reserve?: Reserve): boolean {
    const length = this.length + part.length;
    if (length > this.#bytes.length) {
      const capacity = Math.min(most, Math.max(FIRST_CAPACITY, length * 4));
      if (reserve?.(capacity) === false) return false;
      const larger = new Uint8Array(capacity);
      larger.set(this.#bytes.subarray(0, this.length));
      if (this.length > FIRST_CAPACITY) freeBuffer(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes.set(part, this.length);
    this.length = length;
    return true;
  }

  /** The bytes in a buffer of their own size, so that keeping them keeps no more. */
  take(): Uint8Array {
    const bytes = this.#bytes;
    const whole = this.length === bytes.length
      ? bytes
      : new Uint8Array(bytes.buffer.transfer(this.length));
    this.#bytes = EMPTY;
    this.length = 0;
    return whole;
  }
}
