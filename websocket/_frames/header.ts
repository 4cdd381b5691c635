/** The head of a frame (RFC 6455 §5.2). */
import { quote } from "../../_internal/quote.ts";
import { fault } from "../errors.ts";

export const FIN = 0x80;
export const MAX_CONTROL_PAYLOAD = 125;

export function isControl(opcode: number): boolean {
  return opcode >= 8;
}

export function isKnownOpcode(opcode: number): boolean {
  return opcode === (opcode & 0b1011) && (opcode & 3) !== 3;
}

/** One instance is reused for every frame, to save an allocation. */
export class FrameHeader {
  fin = false;
  rsv = 0;
  opcode = 0;
  masked = false;
  /** 0 when not masked, which changes no byte. */
  key = 0;
  /** The payload's length in bytes. */
  length = 0;
  /** The header's own length in bytes. */
  size = 0;

  /** False if the bytes end too soon. Throws if the header is invalid. */
  read(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start < 2) return false;
    const first = bytes[start];
    const short = bytes[start + 1] & 0x7f;
    const fin = this.fin = first >= FIN;
    const opcode = this.opcode = first & 0x0f;
    const masked = this.masked = bytes[start + 1] >= 0x80;
    this.rsv = first >> 4 & 7;
    if (!isKnownOpcode(opcode)) {
      // Most likely the peer speaks something else, which its bytes will show.
      const seen = quote(bytes.subarray(start, Math.min(end, start + 8)));
      throw fault(1002, `opcode ${opcode} is unknown, in ${seen}`);
    }
    if (isControl(opcode)) {
      if (!fin) throw fault(1002, "a control frame is fragmented");
      if (short > MAX_CONTROL_PAYLOAD) {
        throw fault(1002, "a control frame is longer than 125 bytes");
      }
    }
    const keyAt = start + (short < 126 ? 2 : short === 126 ? 4 : 10);
    this.size = keyAt - start + (masked ? 4 : 0);
    if (end - start < this.size) return false;
    this.length = short < 126 ? short : readLength(bytes, start + 2, keyAt);
    this.key = masked
      ? bytes[keyAt] << 24 | bytes[keyAt + 1] << 16 | bytes[keyAt + 2] << 8 |
        bytes[keyAt + 3]
      : 0;
    return true;
  }

  /** RFC 6455 §5.1: clients mask, and servers do not. */
  checkMasking(fromClient: boolean): void {
    if (this.masked === fromClient) return;
    throw fault(
      1002,
      fromClient
        ? "a client's frame is not masked"
        : "a server's frame is masked",
    );
  }
}

function readLength(bytes: Uint8Array, start: number, end: number): number {
  const wide = end - start === 8;
  if (wide && bytes[start] >= 0x80) {
    throw fault(1002, "a length has its highest bit set");
  }
  let length = 0;
  for (let i = start; i < end; i++) length = length * 256 + bytes[i];
  if (length < (wide ? 0x10000 : 126)) {
    throw fault(1002, "a length is not in its shortest form");
  }
  return length;
}

/** The first byte of a frame. */
export function firstByte(fin: boolean, rsv: number, opcode: number): number {
  return (fin ? FIN : 0) | rsv << 4 | opcode;
}

export function headerSize(length: number, masked: boolean): number {
  return (length < 126 ? 2 : length < 0x10000 ? 4 : 10) + (masked ? 4 : 0);
}

/** Writes a header, and gives the offset after it. */
export function writeHeader(
  target: Uint8Array,
  at: number,
  first: number,
  length: number,
  key: number | undefined,
): number {
  const maskBit = key === undefined ? 0 : 0x80;
  target[at++] = first;
  if (length < 126) {
    target[at++] = maskBit | length;
  } else if (length < 0x10000) {
    target[at++] = maskBit | 126;
    target[at++] = length >> 8;
    target[at++] = length;
  } else {
    target[at++] = maskBit | 127;
    at = writeWord(target, writeWord(target, at, length / 2 ** 32), length);
  }
  return key === undefined ? at : writeWord(target, at, key);
}

function writeWord(target: Uint8Array, at: number, word: number): number {
  target[at] = word >>> 24;
  target[at + 1] = word >>> 16;
  target[at + 2] = word >>> 8;
  target[at + 3] = word;
  return at + 4;
}
