import { Buffer, isUtf8 } from "node:buffer";
import { fault, type WebSocketError } from "../errors.ts";

// These work on any Uint8Array, five times as fast as TextEncoder and TextDecoder.
const { utf8Slice, utf8Write } = Buffer.prototype as unknown as {
  utf8Slice(this: Uint8Array, start: number, end: number): string;
  utf8Write(this: Uint8Array, text: string, at: number, most: number): number;
};
const encoder = new TextEncoder();

function invalid(): WebSocketError {
  return fault(1007, "text is not UTF-8");
}

/** Decodes the peer's text. A byte order mark is kept, as part of it. */
export function decodeUtf8(bytes: Uint8Array): string {
  if (!isUtf8(bytes)) throw invalid();
  return decodeValidUtf8(bytes, bytes.length);
}

/** Decodes the first bytes of an array, which are known to be valid. */
export function decodeValidUtf8(bytes: Uint8Array, length: number): string {
  return utf8Slice.call(bytes, 0, length);
}

export function utf8Length(text: string): number {
  return Buffer.byteLength(text);
}

export function encodeUtf8(text: string): Uint8Array {
  return encoder.encode(text);
}

/** Writes text whose `utf8Length` is `length`. */
export function writeUtf8(
  text: string,
  target: Uint8Array,
  at: number,
  length: number,
): void {
  if (length > 0) utf8Write.call(target, text, at, length);
}

/** Where the last character of these bytes starts, if they are valid so far. */
export function lastCharacter(
  bytes: Uint8Array,
  start: number,
  end: number,
): number {
  let last = Math.max(start, end - 1);
  while (last > start && end - last < 4 && bytes[last] >> 6 === 2) last--;
  return last;
}

/** Checks text piece by piece, and throws at the first byte that is wrong. */
export class Utf8Validator {
  /** The continuation bytes still due, and the range of the next one. */
  #due = 0;
  #lowest = 0x80;
  #highest = 0xbf;

  push(bytes: Uint8Array, start: number, end: number): void {
    while (this.#due > 0 && start < end) this.#step(bytes[start++]);
    // The last character may be cut. All before it is checked natively.
    let last = lastCharacter(bytes, start, end);
    if (last > start && !isUtf8(bytes.subarray(start, last))) throw invalid();
    while (last < end) this.#step(bytes[last++]);
  }

  end(): void {
    if (this.#due > 0) throw invalid();
  }

  /** RFC 3629 §4. */
  #step(byte: number): void {
    if (this.#due > 0) {
      if (byte < this.#lowest || byte > this.#highest) throw invalid();
      this.#due--;
    } else if (byte >= 0x80) {
      if (byte < 0xc2 || byte > 0xf4) throw invalid();
      this.#due = byte < 0xe0 ? 1 : byte < 0xf0 ? 2 : 3;
    }
    this.#lowest = byte === 0xe0 ? 0xa0 : byte === 0xf0 ? 0x90 : 0x80;
    this.#highest = byte === 0xed ? 0x9f : byte === 0xf4 ? 0x8f : 0xbf;
  }
}
