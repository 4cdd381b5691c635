/**
 * Finds a delimiter in bytes by Horspool's method: the byte under the end of
 * the search window tells how far the window can move, so a long delimiter
 * lets most of the input go unread.
 */
export class Delimiter {
  readonly length: number;
  readonly #bytes: Uint8Array;
  /** By byte value: how far the window moves when it ends in that byte. */
  readonly #shifts = new Uint8Array(256);

  constructor(delimiter: string | Uint8Array) {
    const bytes = this.#bytes = typeof delimiter === "string"
      ? new TextEncoder().encode(delimiter)
      : new Uint8Array(delimiter);
    const length = this.length = bytes.length;
    if (length < 1 || length > 255) {
      throw new RangeError(
        `Cannot use a delimiter of ${length} bytes: it must have 1 to 255`,
      );
    }
    this.#shifts.fill(length);
    for (let i = 0; i < length - 1; i++) {
      this.#shifts[bytes[i]] = length - 1 - i;
    }
  }

  /**
   * The first place from `start` at which the delimiter is, or may be once more
   * input follows `end`. Without one it gives `end`.
   */
  find(input: Uint8Array, start: number, end: number): number {
    const shifts = this.#shifts;
    const last = this.length - 1;
    const lastByte = this.#bytes[last];
    let at = start;
    while (at + last < end) {
      const byte = input[at + last];
      if (byte === lastByte && this.#matches(input, at, last)) return at;
      at += shifts[byte];
    }
    while (at < end && !this.#matches(input, at, end - at)) at++;
    return at;
  }

  #matches(input: Uint8Array, at: number, count: number): boolean {
    const bytes = this.#bytes;
    for (let i = 0; i < count; i++) {
      if (input[at + i] !== bytes[i]) return false;
    }
    return true;
  }
}
