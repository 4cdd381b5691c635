import { decodeLatin1 } from "../_internal/bytes.ts";
import type { InputBuffer } from "../_internal/input_buffer.ts";
import { ProtocolError } from "../http/errors.ts";
import { isForbiddenTrailer } from "../http/fields.ts";
import { NO_FIELDS } from "../http/internal.ts";
import type { BlockReader } from "./_block_reader.ts";
import { parseFields } from "./_parse_fields.ts";
import type { Framing } from "./_parse_head.ts";
import type { Http1Event } from "./events.ts";

const END: Http1Event = { type: "end", trailers: NO_FIELDS };
const MAX_CHUNK_LINE = 4096;
/** How far chunk lines may outweigh the data that they carry. */
const MAX_OVERHEAD = 64 * 1024;

// RFC 9112 §7.1.1. Extensions are ignored, but only when well formed: readers
// that differ on a quote or a line break in one differ on where a chunk ends.
const TOKEN = "[!#$%&'*+\\-.^_`|~0-9A-Za-z]+";
const QUOTED = '"(?:[\\t !#-\\[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
const EXTENSION =
  `[ \\t]*;[ \\t]*${TOKEN}(?:[ \\t]*=[ \\t]*(?:${TOKEN}|${QUOTED}))?`;
const CHUNK_LINE = new RegExp(`^([0-9A-Fa-f]+)(?:${EXTENSION})*\\r$`);

/** Reads a body in any framing (RFC 9112 §6 and §7). */
export class BodyReader {
  readonly #blocks: BlockReader;
  #step: "fixed" | "close" | "size" | "chunk" | "chunk-end" | "trailers" =
    "fixed";
  #remaining = 0;
  #scanned = 0;
  #overhead = 0;

  constructor(blocks: BlockReader) {
    this.#blocks = blocks;
  }

  /** The bytes still to come, or `Infinity` where the framing does not say. */
  get remaining(): number {
    return this.#step === "fixed" ? this.#remaining : Infinity;
  }

  begin(framing: Framing): void {
    const fixed = typeof framing === "number";
    this.#step = fixed ? "fixed" : framing === "close" ? "close" : "size";
    this.#remaining = fixed ? framing : Infinity;
    this.#overhead = 0;
  }

  /** The next `data` or `end`, if the input holds it. */
  read(input: InputBuffer, inputEnded: boolean): Http1Event | undefined {
    for (;;) {
      switch (this.#step) {
        case "fixed":
          return this.#remaining === 0 ? END : this.#readData(input);
        case "close":
          return this.#readData(input) ?? (inputEnded ? END : undefined);
        case "size":
          if (!this.#readSize(input)) return undefined;
          this.#step = this.#remaining === 0 ? "trailers" : "chunk";
          break;
        case "chunk":
          if (this.#remaining > 0) return this.#readData(input);
          this.#step = "chunk-end";
          break;
        case "chunk-end":
          if (input.length < 2) return undefined;
          if (
            input.bytes[input.start++] !== 0x0d ||
            input.bytes[input.start++] !== 0x0a
          ) throw new ProtocolError("A chunk is longer than its size");
          this.#step = "size";
          break;
        case "trailers": {
          const block = this.#blocks.read(input, "trailers");
          if (block === undefined) return undefined;
          const trailers = parseFields(block, 0, false)
            .filter(([name]) => !isForbiddenTrailer(name));
          return { type: "end", trailers };
        }
      }
    }
  }

  #readData(input: InputBuffer): Http1Event | undefined {
    const size = Math.min(input.length, this.#remaining);
    if (size === 0) return undefined;
    this.#remaining -= size;
    return { type: "data", bytes: input.take(size) };
  }

  #readSize(input: InputBuffer): boolean {
    const end = input.indexOf(0x0a, this.#scanned);
    if ((end === -1 ? input.length : end) > MAX_CHUNK_LINE) {
      throw new ProtocolError(
        `A chunk's size line is longer than ${MAX_CHUNK_LINE} bytes`,
      );
    }
    this.#scanned = end === -1 ? input.length : 0;
    if (end === -1) return false;
    const line = CHUNK_LINE.exec(
      decodeLatin1(input.bytes, input.start, input.start + end),
    );
    const size = line === null ? NaN : parseInt(line[1], 16);
    if (!Number.isSafeInteger(size)) {
      throw new ProtocolError("A chunk's size line is malformed");
    }
    // 128 bytes leave room for a signature on even the smallest chunk.
    this.#overhead = Math.max(0, this.#overhead + end - 128 - size);
    if (this.#overhead > MAX_OVERHEAD) {
      throw new ProtocolError("Chunk extensions far outweigh the data");
    }
    input.start += end + 1;
    this.#remaining = size;
    return true;
  }
}
