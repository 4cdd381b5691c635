import { decodeLatin1 } from "../_internal/bytes.ts";
import type { InputBuffer } from "../_internal/buffers/input_buffer.ts";
import { ProtocolError } from "../http/errors.ts";
import type { Limits } from "../http/limits.ts";
import { binaryRequest, checkResponseStart, fieldFault } from "./_faults.ts";
import { parseStatusLine } from "./_parse_response.ts";

const CR = 0x0d;
const LF = 0x0a;
const MAX_EMPTY_LINES = 8;

/**
 * Finds the empty line that ends a head or trailer section, and enforces the
 * size limits on the way. It looks at each byte once, however the input is cut.
 */
export class BlockReader {
  /** Whether it reads responses, whose lines may end in any way. */
  readonly tolerant: boolean;
  readonly #limits: Limits;
  /** These three are offsets from the start of the unread input. */
  #scanned = 0;
  #lineStart = 0;
  #fieldsStart = 0;
  #lines = 0;
  #emptyLines = 0;
  /** Whether the lines of this block end in CRLF, as its first one did. */
  #crlf = true;

  constructor(limits: Limits, tolerant: boolean) {
    this.#limits = limits;
    this.tolerant = tolerant;
  }

  /**
   * The block's lines with their endings, without the empty last one, or
   * `undefined` if it is not complete. Only a head has a start line.
   */
  read(input: InputBuffer, kind: "head" | "trailers"): string | undefined {
    const startLines = kind === "head" ? 1 : 0;
    for (;;) {
      const inStartLine = this.#lines < startLines;
      if (inStartLine) this.#checkProtocol(input);
      const end = input.indexOf(LF, this.#scanned);
      if (end === -1) break;
      this.#checkSize(end, inStartLine);
      const size = end - this.#lineStart;
      const hasCr = size > 0 && input.bytes[input.start + end - 1] === CR;
      let empty = size === (hasCr ? 1 : 0);
      if (this.tolerant) {
        // CGI scripts on Windows end their lines in CR CR LF.
        empty ||= size === 2 && hasCr &&
          input.bytes[input.start + end - 2] === CR;
      } else if (this.#lines === 0 && this.#emptyLines === 0 && inStartLine) {
        this.#crlf = hasCr;
      } else if (hasCr !== (this.#crlf || kind === "trailers")) {
        // RFC 9112 §2.2 allows a bare LF. But where line ends are mixed, a proxy
        // in front may see other lines, which lets requests be smuggled.
        const { bytes, start } = input;
        const from = inStartLine ? end : this.#lineStart;
        throw fieldFault(
          hasCr
            ? "A line ends in CRLF, after one that ends in LF"
            : "A line ends in LF without CR",
          decodeLatin1(bytes, start + from, start + end + 1),
        );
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
      if (inStartLine) {
        this.#fieldsStart = end + 1;
        if (this.tolerant) checkGreeting(input, hasCr ? end - 1 : end);
      }
      if (++this.#lines - startLines > this.#limits.maxHeaderCount) {
        throw new ProtocolError(
          `There are more than ${this.#limits.maxHeaderCount} fields`,
          431,
        );
      }
    }
    this.#scanned = input.length;
    this.#checkSize(input.length, this.#lines < startLines);
    return undefined;
  }

  /** Fails at once for a binary protocol, which may never send a line end. */
  #checkProtocol({ bytes, start, length }: InputBuffer): void {
    const first = bytes[start];
    if (length === 0 || first >= 0x20 || first === CR || first === LF) return;
    if (!this.tolerant) throw binaryRequest(first);
    if (length >= 4) checkResponseStart(bytes, start);
  }

  /** `end` may include the line's CR, which the limits do not count. */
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

/** Fails for the greeting of SSH, SMTP and the like: no empty line follows it. */
function checkGreeting({ bytes, start }: InputBuffer, end: number): void {
  if (bytes[start] === 0x48) return; // "H"
  parseStatusLine(decodeLatin1(bytes, start, start + end));
}
