import { acquireBuffer, releaseBuffer } from "./buffer_pool.ts";
import { EMPTY } from "../bytes.ts";

/** Gathers bytes for one write, in pooled memory. */
export class OutputBuffer {
  /** Valid up to `length`. Replaced by `reserve`, so read it afterwards. */
  bytes: Uint8Array<ArrayBuffer> = EMPTY;
  length = 0;
  #lent: Uint8Array<ArrayBuffer> = EMPTY;

  /** Makes room for `count` more bytes. */
  reserve(count: number): void {
    const needed = this.length + count;
    if (needed <= this.bytes.length) return;
    const larger = acquireBuffer(Math.max(needed, this.bytes.length * 2));
    if (this.length > 0) larger.set(this.bytes.subarray(0, this.length));
    releaseBuffer(this.bytes);
    this.bytes = larger;
  }

  writeBytes(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  writeByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  writeUint32(value: number): void {
    this.reserve(4);
    const { bytes, length } = this;
    bytes[length] = value >>> 24;
    bytes[length + 1] = value >>> 16;
    bytes[length + 2] = value >>> 8;
    bytes[length + 3] = value;
    this.length = length + 4;
  }

  /** Writes one byte for each character. */
  writeLatin1(text: string): void {
    this.reserve(text.length);
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) {
      bytes[length + i] = text.charCodeAt(i);
    }
    this.length = length + text.length;
  }

  /**
   * Gives all that was gathered. The bytes are valid until the next `take`,
   * which returns their buffer to the pool. So call it once more after the last
   * write has settled.
   */
  take(): Uint8Array | undefined {
    releaseBuffer(this.#lent);
    this.#lent = EMPTY;
    if (this.length === 0) return undefined;
    const taken = this.bytes.subarray(0, this.length);
    this.#lent = this.bytes;
    this.bytes = EMPTY;
    this.length = 0;
    return taken;
  }

  /** Gives a copy of all that was gathered, and frees the memory. */
  takeCopy(): Uint8Array<ArrayBuffer> {
    const copy = this.bytes.slice(0, this.length);
    releaseBuffer(this.bytes);
    this.bytes = EMPTY;
    this.length = 0;
    return copy;
  }
}
