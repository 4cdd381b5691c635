/**
 * The Huffman code of HPACK (RFC 7541 §5.2). It is canonical, so the lengths in
 * Appendix B determine it.
 *
 * @module
 */
import { decodeLatin1 } from "../../_internal/bytes.ts";
import type { OutputBuffer } from "../../_internal/buffers/output_buffer.ts";

// deno-fmt-ignore
const LENGTHS = Uint8Array.of(
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28,
  28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
   6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,
   5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10,
  13,  6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,
   7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,
   6,  7,  6,  5,  5,  6,  7,  7,  7,  7,  7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23,
  24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23,
  21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25,
  19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23,
  26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
);
const EOS = 256;
const CODES = new Int32Array(LENGTHS.length);

/**
 * Decoding takes four bits a step. The states are the 256 inner nodes of the
 * code's tree, and no code is short enough for a step to finish two symbols.
 * An entry is `flags | symbol << 8 | next state`.
 */
const STEPS = new Int32Array(256 * 16);
const EMITS = 1 << 16;
const FAILS = 1 << 17;
/** The states in which a string may end: after fewer than eight 1 bits. */
const MAY_END = new Uint8Array(256);

let built = false;

/** Fills the tables. Call it before the first string is encoded or decoded. */
export function prepareHuffman(): void {
  if (built) return;
  built = true;
  assignCodes();
  buildSteps();
}

function assignCodes(): void {
  let code = 0;
  for (let length = 1; length <= 30; length++) {
    code <<= 1;
    for (let symbol = 0; symbol <= EOS; symbol++) {
      if (LENGTHS[symbol] === length) CODES[symbol] = code++;
    }
  }
}

function buildSteps(): void {
  // Two children for each node: an inner node's number, or ~symbol.
  const children = new Int16Array(512);
  let nodes = 1;
  for (let symbol = 0; symbol <= EOS; symbol++) {
    let node = 0;
    for (let bit = LENGTHS[symbol] - 1; bit > 0; bit--) {
      node = children[node * 2 + (CODES[symbol] >>> bit & 1)] ||= nodes++;
    }
    children[node * 2 + (CODES[symbol] & 1)] = ~symbol;
  }
  for (let step = 0; step < STEPS.length; step++) {
    let node = step >>> 4;
    for (let bit = 3; bit >= 0; bit--) {
      node = children[node * 2 + (step >>> bit & 1)];
      if (node >= 0) continue;
      STEPS[step] = ~node === EOS ? FAILS : EMITS | ~node << 8;
      node = 0;
    }
    STEPS[step] |= node;
  }
  for (
    let node = 0, ones = 0;
    ones < 8;
    ones++, node = children[node * 2 + 1]
  ) {
    MAY_END[node] = 1;
  }
}

const scratch = new Uint8Array(4096);

/** Decodes a string, or gives `undefined` for bad padding or an EOS. */
export function decodeHuffman(
  bytes: Uint8Array,
  start: number,
  end: number,
): string | undefined {
  const most = Math.ceil((end - start) * 8 / 5);
  const text = most <= scratch.length ? scratch : new Uint8Array(most);
  let length = 0;
  let step = 0;
  let flags = 0;
  for (let i = start; i < end; i++) {
    flags |= step = STEPS[(step & 0xff) << 4 | bytes[i] >>> 4];
    if (step & EMITS) text[length++] = step >>> 8;
    flags |= step = STEPS[(step & 0xff) << 4 | bytes[i] & 0xf];
    if (step & EMITS) text[length++] = step >>> 8;
  }
  if (flags & FAILS || !MAY_END[step & 0xff]) return undefined;
  return decodeLatin1(text, 0, length);
}

/** The size in bytes of a string once encoded. */
export function huffmanSize(text: string): number {
  let bits = 7;
  for (let i = 0; i < text.length; i++) bits += LENGTHS[text.charCodeAt(i)];
  return bits >>> 3;
}

/** Appends a string whose encoded `size` is known. */
export function writeHuffman(
  output: OutputBuffer,
  text: string,
  size: number,
): void {
  output.reserve(size);
  const { bytes } = output;
  let at = output.length;
  let pending = 0;
  let bits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i);
    // In pieces, as 7 pending bits and a code of 30 overflow an integer.
    for (let left = LENGTHS[symbol]; left > 0;) {
      const piece = Math.min(left, 16);
      left -= piece;
      pending = pending << piece | CODES[symbol] >>> left & (1 << piece) - 1;
      for (bits += piece; bits >= 8;) bytes[at++] = pending >>> (bits -= 8);
    }
  }
  if (bits > 0) bytes[at++] = pending << 8 - bits | 0xff >>> bits;
  output.length = at;
}
