import { decodeLatin1 } from "../_internal/bytes.ts";
import type { InputBuffer } from "../_internal/input_buffer.ts";
import { ProtocolError } from "../http/errors.ts";
import type { Limits } from "../http/limits.ts";

const CR = 0x0d;
const LF = 0x0a;
const MAX_EMPTY_LINES = 8;

/** What a block of lines is. Trailers have no start line. */
export type BlockKind = "request" | "response" | "trailers";

/**
 * Finds the empty line that ends a head or trailer section, holding the limits
 * on the way. It looks at each byte once, however the input is cut.
 */
export class BlockReader {
  readonly #limits: Limits;
  /** Offsets from the input's start. */
  #scanned = 0;
  #lineStart = 0;
  #fieldsStart = 0;
  #lines = 0;
  #emptyLines = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** The block's lines with their endings, without the empty last one. */
  read(input: InputBuffer, kind: BlockKind): string | undefined {
    const startLines = kind === "trailers" ? 0 : 1;
    for (;;) {
      const end = input.indexOf(LF, this.#scanned);
      if (end === -1) break;
      const inStartLine = this.#lines < startLines;
      const hasCr = end > this.#lineStart &&
        input.bytes[input.start + end - 1] === CR;
      const empty = end - this.#lineStart === (hasCr ? 1 : 0);
      this.#checkSize(end, inStartLine);
      // RFC 9112 §2.2 allows a bare LF, but a proxy in front that reads it
      // another way would let requests be smuggled.
      if (!hasCr && kind !== "response") {
        throw new ProtocolError("A line ends in LF without CR");
      }
      if (empty && !inStartLine) return this.#finish(input, end + 1);
      if (empty) {
        // RFC 9112 §2.2
        if (++this.#emptyLines > MAX_EMPTY_LINES) {
          throw new ProtocolError("Too many empty lines before the message");
        }
        input.start += end + 1;
        this.#scanned = 0;
        continue;
      }
      this.#scanned = this.#lineStart = end + 1;
      if (inStartLine) this.#fieldsStart = end + 1;
      if (++this.#lines - startLines > this.#limits.maxHeaderCount) {
        throw new ProtocolError(
          `There are more than ${this.#limits.maxHeaderCount} fields`,
          431,
        );
      }
    }
    this.#scanned = input.length;
    this.#checkSize(input.length, this.#lines < startLines);
    // Spares a TLS client, or any binary protocol, the wait for a line.
    if (kind === "request" && input.length > 0) {
      const first = input.bytes[input.start];
      if (first < 0x20 && first !== CR) throw malformedRequestLine();
    }
    return undefined;
  }

  /** `end` may take in a line's CR, which the limits do not count. */
  #checkSize(end: number, inStartLine: boolean): void {
    const { maxRequestLineSize, maxHeaderSize } = this.#limits;
    if (inStartLine) {
      if (end - 1 <= maxRequestLineSize) return;
      throw new ProtocolError(
        `The start line is longer than ${maxRequestLineSize} bytes`,
        414,
      );
    }
    if (end - 1 - this.#fieldsStart > maxHeaderSize) {
      throw new ProtocolError(
        `The fields are larger than ${maxHeaderSize} bytes`,
        431,
      );
    }
  }

  #finish(input: InputBuffer, size: number): string {
    const { bytes, start } = input;
    const text = decodeLatin1(bytes, start, start + this.#lineStart);
    input.start += size;
    this.#scanned = this.#lineStart = this.#fieldsStart = 0;
    this.#lines = this.#emptyLines = 0;
    return text;
  }
}

export function malformedRequestLine(): ProtocolError {
  return new ProtocolError("The request line is malformed");
}
