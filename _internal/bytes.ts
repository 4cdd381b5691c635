/**
 * Byte helpers that several modules need. Those that `@std/bytes` also has
 * keep its names and signatures.
 *
 * @module
 */
import { Buffer } from "node:buffer";

const { latin1Slice } = Buffer.prototype as {
  latin1Slice(this: Uint8Array, start: number, end: number): string;
};

/** No bytes. Shared, so never transfer it. */
export const EMPTY: Uint8Array<ArrayBuffer> = new Uint8Array(0);

/** Joins byte arrays into a new one. */
export function concat(
  buffers: readonly Uint8Array[],
): Uint8Array<ArrayBuffer> {
  let length = 0;
  for (const buffer of buffers) length += buffer.length;
  const joined = new Uint8Array(length);
  let offset = 0;
  for (const buffer of buffers) {
    joined.set(buffer, offset);
    offset += buffer.length;
  }
  return joined;
}

/** Whether two byte arrays hold the same bytes. */
export function equals(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}

/**
 * Reads each byte as the character of the same number, as header fields need.
 * `TextDecoder("latin1")` cannot: it is windows-1252.
 */
export function decodeLatin1(
  bytes: Uint8Array,
  start = 0,
  end: number = bytes.length,
): string {
  // It takes any Uint8Array, which saves making a Buffer for each call.
  return latin1Slice.call(bytes, start, end);
}

/** The inverse of {@linkcode decodeLatin1}. */
export function encodeLatin1(text: string): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}
