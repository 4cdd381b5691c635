/**
 * Encodes text without a buffer for each string: making one costs more than
 * encoding a small response.
 *
 * @module
 */

const SLAB_SIZE = 32 * 1024;
/** Up to this length, a loop is faster than a call into the runtime. */
const MAX_LOOP = 48;

const encoder = new TextEncoder();
let slab = new ArrayBuffer(0);
let bytes = new Uint8Array(slab);
let used = 0;

/**
 * The UTF-8 of a text, for writing to a connection. Short results share a
 * buffer that is never overwritten, so do not transfer it or give it to users.
 */
export function encodeUtf8(text: string): Uint8Array {
  // A UTF-16 unit takes three bytes at most.
  const most = text.length * 3;
  if (most > SLAB_SIZE / 2) return encoder.encode(text);
  if (used + most > bytes.length) {
    bytes = new Uint8Array(slab = new ArrayBuffer(SLAB_SIZE));
    used = 0;
  }
  const start = used;
  used += text.length <= MAX_LOOP && copyAscii(text, bytes, start)
    ? text.length
    : encoder.encodeInto(text, new Uint8Array(slab, start, most)).written;
  return new Uint8Array(slab, start, used - start);
}

/** Returns whether the text was all ASCII. */
function copyAscii(text: string, target: Uint8Array, at: number): boolean {
  let seen = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    seen |= code;
    target[at + i] = code;
  }
  return seen < 0x80;
}
