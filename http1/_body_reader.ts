import { decodeLatin1 } from "../_internal/bytes.ts";
import type { InputBuffer } from "../_internal/buffers/input_buffer.ts";
import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "../http/errors.ts";
import { type Field, isForbiddenTrailer } from "../http/fields.ts";
import { NO_FIELDS } from "../http/internal.ts";
import type { BlockReader } from "./_block_reader.ts";
import { parseFields, parseResponseFields } from "./_parse_fields.ts";
import type { Framing } from "./_parse_head.ts";
import type { Http1Event } from "./events.ts";

const END: Http1Event = { type: "end", trailers: NO_FIELDS };
const MAX_CHUNK_LINE = 4096;
/** By how many bytes the chunk lines of a body may exceed its data. */
const MAX_OVERHEAD = 64 * 1024;

// RFC 9112 §7.1.1. Extensions are ignored, but in a request they must be well
// formed: readers that disagree about a quote or a line break in an extension
// disagree about where the chunk ends.
const TOKEN = "[!#$%&'*+\\-.^_`|~0-9A-Za-z]+";
const QUOTED = '"(?:[\\t !#-\\[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
const EXTENSION =
  `[ \\t]*;[ \\t]*${TOKEN}(?:[ \\t]*=[ \\t]*(?:${TOKEN}|${QUOTED}))?`;
const CHUNK_LINE = new RegExp(`^([0-9A-Fa-f]+)(?:${EXTENSION})*\\r$`);
/** What curl or a browser takes: padding, a prefix, any extension, a bare LF. */
const SLOPPY_CHUNK_LINE = /^[ \t]*\+?(?:0x)?([0-9a-f]+)(?:[ \t\r;]|$)/i;

/**
 * Reads a body in any framing (RFC 9112 §6 and §7). A chunked body goes through
 * the steps size, chunk and chunk-end for each chunk, and then trailers.
 */
export class BodyReader {
  /** Whether malformed framing was forgiven, as it is only in a response. */
  doubtful = false;
  readonly #blocks: BlockReader;
  #step: "fixed" | "close" | "size" | "chunk" | "chunk-end" | "trailers" =
    "fixed";
  #remaining = 0;
  #scanned = 0;
  #overhead = 0;
  #lastByte = 0;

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
          if (!this.#readChunkEnd(input)) return undefined;
          this.#step = "size";
          break;
        case "trailers": {
          const block = this.#blocks.read(input, "trailers");
          if (block === undefined) return undefined;
          const trailers = this.#parseTrailers(block)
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
    this.#lastByte = input.bytes[input.start + size - 1];
    return { type: "data", bytes: input.take(size) };
  }

  #readChunkEnd(input: InputBuffer): boolean {
    const { bytes, start, length } = input;
    if (length > 0 && bytes[start] === 0x0a && this.#blocks.tolerant) {
      if (this.#lastByte === 0x0d) {
        throw new ProtocolError("A chunk is one byte shorter than its size");
      }
      this.doubtful = true;
      input.start++;
      return true;
    }
    if (length < 2) return false;
    if (bytes[start] !== 0x0d || bytes[start + 1] !== 0x0a) {
      const found = quote(input.take(2));
      throw new ProtocolError(
        `A chunk is longer than its size: ${found} is in place of its CRLF`,
      );
    }
    input.start += 2;
    return true;
  }

  #parseTrailers(block: string): Field[] {
    if (!this.#blocks.tolerant) return parseFields(block, 0);
    const { fields, doubtful } = parseResponseFields(block, 0);
    this.doubtful ||= doubtful;
    return fields;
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
    const text = decodeLatin1(input.bytes, input.start, input.start + end);
    let line = CHUNK_LINE.exec(text);
    if (line === null && this.#blocks.tolerant) {
      line = SLOPPY_CHUNK_LINE.exec(text);
      this.doubtful = true;
    }
    const size = line === null ? NaN : parseInt(line[1], 16);
    if (!Number.isSafeInteger(size)) {
      throw new ProtocolError(
        `A chunk's size line is malformed: ${quote(`${text}\n`)}`,
      );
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
