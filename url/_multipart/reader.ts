/**
 * The framing of a multipart body (RFC 2046 §5.1.1).
 *
 * A body is `content (delimiter head content)* delimiter "--" epilogue`, where
 * the delimiter is CRLF, two dashes and the boundary, and the first content is
 * a preamble that means nothing. Three parsers take turns on the current chunk:
 * one gives content piece by piece up to a delimiter, one reads the rest of the
 * delimiter's line, and one reads a head. The source is read only when the
 * parser in turn needs bytes, which gives backpressure.
 *
 * Content ends only once the delimiter's whole line has been checked, so a cut
 * or malformed body never passes for a shorter file.
 *
 * @module
 */
import { decodeLatin1, EMPTY } from "../../_internal/bytes.ts";
import { quote } from "../../_internal/quote.ts";
import { ParseError } from "../../parser/errors.ts";
import { Parser, type Piece } from "../../parser/parser.ts";
import type { ParserRun } from "../../parser/run.ts";
import type { BodyChunks } from "../_body.ts";
import { limitError } from "../_faults.ts";
import { malformed } from "./head.ts";

const [TAB, LF, CR, SPACE, DASH] = [0x09, 0x0a, 0x0d, 0x20, 0x2d];
/** Each line costs far more than its bytes. Real parts have at most four. */
const MAX_HEAD_LINES = 16;
/** White space after a boundary is parsed a byte at a time, so it stays short. */
const MAX_PADDING = 64;

const byte = Parser.uint(8);
const line = Parser.until("\r\n", decodeLatin1);

/** The rest of a delimiter's line. It gives whether that was the last one. */
const ending: Parser<boolean> = byte.chain((first) =>
  first === DASH ? expect(DASH, true) : padding(first)
);

function padding(value: number): Parser<boolean> {
  if (value === SPACE || value === TAB) return byte.chain(padding);
  if (value === CR) return expect(LF, false);
  throw strayByte(value);
}

function expect(wanted: number, result: boolean): Parser<boolean> {
  return byte.map((value) => {
    if (value === wanted) return result;
    throw strayByte(value);
  });
}

function strayByte(value: number): Error {
  const shown = quote(Uint8Array.of(value));
  return malformed(`a boundary is followed by ${shown}, not by CRLF or "--"`);
}

/** The lines of a head, up to the empty one. */
const head: Parser<string[]> = Parser.succeed(undefined).chain(() => {
  const lines: string[] = [];
  const more: Parser<string[]> = line.chain((text) => {
    if (text === "") return Parser.succeed(lines);
    if (lines.push(text) <= MAX_HEAD_LINES) return more;
    throw limitError(
      `Cannot read form: a part has more than ${MAX_HEAD_LINES} header fields`,
      413,
    );
  });
  return more;
});

/** Reads heads and content from a body. Calls must not overlap. */
export class MultipartReader {
  readonly #chunks: BodyChunks;
  readonly #boundary: string;
  readonly #maxHeadSize: number;
  readonly #content: ParserRun<Piece>;
  readonly #ending: ParserRun<boolean>;
  readonly #head: ParserRun<string[]>;
  /** Unparsed input. It starts with the CRLF that a first delimiter may lack. */
  #rest: Uint8Array = Uint8Array.of(CR, LF);
  /** What comes next in the input. */
  #state: "content" | "ending" | "head" | "nothing" = "content";
  #started = false;
  /** Bytes at the start of the content that belong to its head. */
  #lent = 0;

  constructor(chunks: BodyChunks, boundary: string, maxHeadSize: number) {
    this.#chunks = chunks;
    this.#boundary = boundary;
    this.#maxHeadSize = maxHeadSize;
    this.#content = Parser.pieceUntil(`\r\n--${boundary}`).start();
    this.#ending = ending
      .mapError(onLimit(() => malformed("a boundary's line is too long")))
      .start({ maxLength: MAX_PADDING });
    this.#head = head
      .mapError(onLimit(() => this.#tooLong("the head of a part")))
      .start({ maxLength: maxHeadSize });
  }

  /** The next part's head, or `undefined` at the end. Read all content first. */
  async readHead(): Promise<string[] | undefined> {
    if (!this.#started) await this.#skipPreamble();
    if (this.#state === "nothing") return undefined;
    const lines = await this.#parse(this.#head);
    // A part may have no body (RFC 2046 §5.1.1), and then the CRLF that ended
    // its head starts the delimiter. The run holds these bytes back.
    this.#content.push(Uint8Array.of(CR, LF));
    this.#lent = 2;
    this.#state = "content";
    return lines;
  }

  /** The next bytes of the current part, or `undefined` at its end. */
  async readContent(): Promise<Uint8Array | undefined> {
    while (this.#state === "content") {
      const { bytes, last } = await this.#parse(this.#content);
      if (last) this.#state = "ending";
      const lent = Math.min(this.#lent, bytes.length);
      this.#lent -= lent;
      if (bytes.length > lent) return bytes.subarray(lent);
    }
    if (this.#state === "ending") {
      const closed = await this.#parse(this.#ending);
      if (closed) await this.#skipEpilogue();
      this.#state = closed ? "nothing" : "head";
    }
    return undefined;
  }

  async #parse<T>(run: ParserRun<T>): Promise<T> {
    for (;;) {
      const parsed = this.#rest.length > 0 ? run.push(this.#rest) : undefined;
      if (parsed !== undefined) {
        this.#rest = parsed.rest;
        return parsed.value;
      }
      this.#rest = EMPTY;
      const chunk = await this.#chunks.read();
      if (chunk === undefined) {
        throw this.#started
          ? malformed("it ends before its last boundary")
          : this.#noBoundary();
      }
      this.#rest = chunk;
    }
  }

  async #skipPreamble(): Promise<void> {
    for (let size = 0, bytes; (bytes = await this.readContent());) {
      if ((size += bytes.length) > this.#maxHeadSize) throw this.#noBoundary();
    }
    this.#started = true;
  }

  /** Read to the end, so that a fault in the body's own framing is seen. */
  async #skipEpilogue(): Promise<void> {
    let chunk: Uint8Array | undefined = this.#rest;
    for (let size = 0; chunk; chunk = await this.#chunks.read()) {
      if (size === 0 && ![undefined, CR, LF, SPACE, TAB].includes(chunk[0])) {
        throw strayByte(chunk[0]);
      }
      if ((size += chunk.length) > this.#maxHeadSize) {
        throw this.#tooLong("the text after the last part");
      }
    }
  }

  #noBoundary(): Error {
    const line = quote(`--${this.#boundary}\r\n`);
    return malformed(`it does not start with its boundary, ${line}`);
  }

  #tooLong(what: string): Error {
    return limitError(
      `Cannot read form: ${what} is longer than ${this.#maxHeadSize} bytes`,
      413,
    );
  }
}

function onLimit(replace: () => Error): (error: Error) => Error {
  return (error) => error instanceof ParseError ? replace() : error;
}
