/** Masking (RFC 6455 §5.3). A key is its four bytes, most significant first. */
import { HAS_FAST_BIGINT } from "../../_runtime/websocket.ts";

/** Below this, making a view of words costs more than it saves. */
const WORDWISE = 128;

const keys = new Int32Array(1024);
let keysLeft = 0;
const keyBytes = new Uint8Array(8);
const keyWord = new BigInt64Array(keyBytes.buffer);
const keyHalfWord = new Int32Array(keyBytes.buffer);

/** A key from a strong source, never used before. Drawn in bulk, for speed. */
export function randomKey(): number {
  if (keysLeft === 0) keysLeft = crypto.getRandomValues(keys).length;
  return keys[--keysLeft];
}

/** The key as it applies `offset` bytes into the payload. */
export function rotateKey(key: number, offset: number): number {
  const bits = (offset & 3) << 3;
  return bits === 0 ? key : key << bits | key >>> 32 - bits;
}

/**
 * Copies `count` bytes while masking them, which is also how to unmask. Source
 * and target may be the same place.
 */
export function copyMasked(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  count: number,
  key: number,
): void {
  if (count < WORDWISE) return maskBytes(source, from, target, to, count, key);
  if (source !== target) target.set(source.subarray(from, from + count), to);
  if (key === 0) return;
  const head = -(target.byteOffset + to) & 7;
  maskBytes(target, to, target, to, head, key);
  key = rotateKey(key, head);
  // The key goes through memory, so this is right in either byte order.
  for (let i = 0; i < 8; i++) keyBytes[i] = key >>> 24 - 8 * (i & 3);
  const blocks = (count - head) >>> 5;
  const start = target.byteOffset + to + head;
  if (HAS_FAST_BIGINT) {
    maskWords(new BigInt64Array(target.buffer, start, blocks * 4));
  } else maskHalfWords(new Int32Array(target.buffer, start, blocks * 8));
  const done = head + blocks * 32;
  maskBytes(target, to + done, target, to + done, count - done, key);
}

/** V8 keeps these in registers: three times as fast as words of 32 bits. */
function maskWords(words: BigInt64Array): void {
  const key = keyWord[0];
  for (let i = 0; i < words.length; i += 4) {
    words[i] ^= key;
    words[i + 1] ^= key;
    words[i + 2] ^= key;
    words[i + 3] ^= key;
  }
}

function maskHalfWords(words: Int32Array): void {
  const key = keyHalfWord[0];
  for (let i = 0; i < words.length; i++) words[i] ^= key;
}

function maskBytes(
  source: Uint8Array,
  from: number,
  target: Uint8Array,
  to: number,
  count: number,
  key: number,
): void {
  let i = 0;
  for (; i + 4 <= count; i += 4) {
    target[to + i] = source[from + i] ^ key >> 24;
    target[to + i + 1] = source[from + i + 1] ^ key >> 16;
    target[to + i + 2] = source[from + i + 2] ^ key >> 8;
    target[to + i + 3] = source[from + i + 3] ^ key;
  }
  for (; i < count; i++) {
    target[to + i] = source[from + i] ^ key >> 24 - 8 * (i & 3);
  }
}
