import { freeBuffer } from "../../_internal/buffers/buffer_pool.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import { decodeUtf8, decodeValidUtf8 } from "../_frames/utf8.ts";
import type { Message } from "../message.ts";
import { Pieces } from "./pieces.ts";

/**
 * The bytes of one message as they arrive: in one buffer that `grow` replaces,
 * or from the first `addPiece` on, in {@linkcode Pieces}.
 */
export class Gatherer {
  /** Where the next bytes go. It is filled up to `length`. */
  bytes: Uint8Array<ArrayBuffer> = EMPTY;
  length = 0;
  #pieces: Pieces | undefined;
  /** The size of the pieces before `bytes`. */
  #earlier = 0;

  /** How many bytes have come in all. */
  get size(): number {
    return this.#earlier + this.length;
  }

  /** Whether only `join` can give the message. */
  get isInPieces(): boolean {
    return this.#pieces !== undefined;
  }

  /** How many more bytes fit. */
  get room(): number {
    return this.bytes.length - this.length;
  }

  grow(capacity: number): void {
    const { bytes, length } = this;
    this.bytes = new Uint8Array(capacity);
    if (length > 0) this.bytes.set(bytes.subarray(0, length));
    freeBuffer(bytes);
  }

  /** Makes room, once `bytes` is full. It must be smaller than a piece. */
  addPiece(): void {
    const { bytes, length } = this;
    if (this.#pieces === undefined) {
      this.bytes = (this.#pieces = new Pieces()).add();
      this.bytes.set(bytes);
    } else {
      this.bytes = this.#pieces.add();
      this.#earlier += length;
      this.length = 0;
    }
  }

  /** Joins one more piece. After the last it gives the message, and starts again. */
  join(asText: boolean): Message | undefined {
    const message = this.#pieces!.join(this.size, asText);
    if (message !== undefined) this.clear();
    return message;
  }

  /** Appends a copy, and grows by doubling if it must. */
  append(bytes: Uint8Array): void {
    if (bytes.length > this.room) this.grow(this.length * 2 + bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Gives the bytes in a buffer of their own size, and starts again. */
  takeBytes(): Uint8Array<ArrayBuffer> {
    const { bytes, length } = this;
    const isExact = length > 0 && length === bytes.length;
    const taken = isExact ? bytes : bytes.slice(0, length);
    if (isExact) this.bytes = EMPTY;
    this.clear();
    return taken;
  }

  /** Gives the text, and starts again. Throws if it is not UTF-8. */
  takeText(isChecked: boolean): string {
    const { bytes, length } = this;
    const text = isChecked
      ? decodeValidUtf8(bytes, length)
      : decodeUtf8(bytes.subarray(0, length));
    this.clear();
    return text;
  }

  clear(): void {
    if (this.#pieces === undefined) freeBuffer(this.bytes);
    else this.#pieces.clear();
    this.#pieces = undefined;
    this.bytes = EMPTY;
    this.length = this.#earlier = 0;
  }
}
