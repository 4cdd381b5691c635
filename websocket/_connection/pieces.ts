/**
 * A large message in pieces of one size. One growing buffer would fragment the
 * process's memory, and copying or decoding it whole would hold the event loop.
 *
 * @module
 */
import {
  acquireBuffer,
  releaseBuffer,
} from "../../_internal/buffers/buffer_pool.ts";
import { concat, EMPTY } from "../../_internal/bytes.ts";
import { decodeUtf8, lastCharacter } from "../_frames/utf8.ts";
import type { Message } from "../message.ts";

export const PIECE_SIZE = 256 * 1024;

/** First `add` every piece, then call `join` until it gives the message. */
export class Pieces {
  readonly #pieces: Uint8Array<ArrayBuffer>[] = [];
  #joined = 0;
  #bytes: Uint8Array<ArrayBuffer> | undefined;
  #text = "";
  /** The start of a character that the last piece may have cut. */
  #carried: Uint8Array = EMPTY;

  /** A new piece to fill. All before it must be full. */
  add(): Uint8Array<ArrayBuffer> {
    const piece = acquireBuffer(PIECE_SIZE);
    this.#pieces.push(piece);
    return piece;
  }

  /**
   * Adds one piece to the message of `size` bytes, and gives that once it is
   * whole. Throws if text is not UTF-8.
   */
  join(size: number, asText: boolean): Message | undefined {
    const at = this.#joined;
    const part = this.#pieces[0].subarray(0, size - at);
    const isLast = (this.#joined += part.length) === size;
    if (asText) this.#decode(part, isLast);
    else (this.#bytes ??= new Uint8Array(size)).set(part, at);
    releaseBuffer(this.#pieces.shift()!);
    return isLast ? this.#bytes ?? this.#text : undefined;
  }

  clear(): void {
    for (const piece of this.#pieces.splice(0)) releaseBuffer(piece);
  }

  #decode(part: Uint8Array, isLast: boolean): void {
    if (this.#carried.length > 0) part = concat([this.#carried, part]);
    const end = isLast || part.at(-1)! < 0x80
      ? part.length
      : lastCharacter(part, 0, part.length);
    this.#text += decodeUtf8(part.subarray(0, end));
    this.#carried = part.slice(end);
  }
}
