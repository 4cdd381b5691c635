/**
 * Undoes the codings of a response's body.
 *
 * As in curl and browsers, gzip and deflate are told apart by their first bytes,
 * and bytes after the end of the compressed data are ignored. Unlike there, data
 * that is cut short or fails its checksum is an error.
 *
 * @module
 */
import { ignore, toError } from "../_internal/async.ts";
import { quote } from "../_internal/quote.ts";
import type { BodyReader } from "../http/body.ts";
import { ProtocolError } from "../http/errors.ts";
import { type Fields, getField, splitTokens } from "../http/fields.ts";
import { CodedInput } from "./_codings/coded_input.ts";
import { gunzip, startsGzip } from "./_codings/gzip.ts";
import { inflate } from "./_codings/inflate.ts";

const KNOWN = new Set(["gzip", "x-gzip", "deflate", "x-deflate", "br"]);
/** Each coding holds a window of its own, so a body may have only this many. */
const MAX_CODINGS = 3;
/** Past this many bytes after the compressed data, the rest is not waited for. */
const MAX_TRAILING = 64 * 1024;

/** The content codings to undo, in that order: none unless all can be undone. */
export function contentCodings(fields: Fields): string[] | undefined {
  const value = getField(fields, "content-encoding");
  if (value === undefined) return undefined;
  const codings = splitTokens(value)
    .filter((name) => name !== "identity" && name !== "none");
  const known = codings.length > 0 && codings.length <= MAX_CODINGS &&
    codings.every((name) => KNOWN.has(name));
  return known ? codings.reverse() : undefined;
}

/**
 * The transfer codings to undo, other than chunked, in that order. An unknown
 * one is ignored, as in browsers: servers put names such as `binary` there.
 *
 * @throws {ProtocolError} If there are too many. Unlike with content codings, no
 * header could tell the caller that the body is still coded.
 */
export function transferCodings(fields: Fields): string[] | undefined {
  const value = getField(fields, "transfer-encoding");
  if (value === undefined || value === "chunked") return undefined;
  const codings = splitTokens(value).filter((name) => KNOWN.has(name));
  if (codings.length > MAX_CODINGS) {
    throw new ProtocolError(
      `There are too many transfer codings: ${quote(value)}`,
    );
  }
  return codings.length > 0 ? codings.reverse() : undefined;
}

interface DecoderOptions {
  signal?: AbortSignal | undefined;
  /** False for a body that ends when its connection does. */
  framed: boolean;
}

/** A body with one coding undone. It reads no faster than it is read. */
export class Decoder implements BodyReader {
  received = false;
  readonly #source: BodyReader;
  readonly #signal: AbortSignal | undefined;
  readonly #input: CodedInput;
  readonly #chunks: AsyncGenerator<Uint8Array>;
  #failure: Error | undefined;

  constructor(
    source: BodyReader,
    coding: string,
    { signal, framed }: DecoderOptions,
  ) {
    this.#source = source;
    this.#signal = signal;
    this.#input = new CodedInput(source, coding);
    this.#chunks = decode(this.#input, coding, framed);
  }

  get error(): Error | undefined {
    return this.#failure ??
      (this.#source.received ? undefined : this.#source.error);
  }

  get trailers(): Fields {
    return this.#source.trailers;
  }

  poll(): undefined {
    return undefined;
  }

  async read(): Promise<Uint8Array | null> {
    try {
      this.#signal?.throwIfAborted();
      const { done, value } = await this.#chunks.next();
      if (this.#failure) throw this.#failure;
      if (!done) return value;
      if (!this.#source.received) this.#source.discard();
      this.received = true;
      return null;
    } catch (error) {
      this.#failure ??= toError(error);
      this.discard();
      throw error;
    }
  }

  discard(): void {
    this.#failure ??= this.#input.fault("it was discarded");
    this.#chunks.return(undefined).catch(ignore);
    this.#source.discard();
  }
}

async function* decode(
  input: CodedInput,
  coding: string,
  framed: boolean,
): AsyncGenerator<Uint8Array> {
  if (!await input.has(1)) {
    // An empty body is empty content, as it is to browsers. But without framing
    // it cannot be told from a connection that broke after the head.
    if (framed) return;
    throw input.cutShort();
  }
  if (coding === "br") yield* inflate(input, "createBrotliDecompress");
  else if (await startsGzip(input)) yield* gunzip(input);
  else if (startsZlib(input.bytes)) yield* inflate(input, "createInflate");
  // RFC 9110 §8.4.1.2: some servers leave the zlib wrapper out.
  else if (coding.endsWith("deflate")) {
    yield* inflate(input, "createInflateRaw");
  } else throw input.fault(`it starts with ${quote(input.take(8))}`);
  // Reading to the end brings the trailers, and keeps the connection.
  for (let left = MAX_TRAILING; left >= 0 && await input.has(1);) {
    left -= input.take(Infinity).length;
  }
}

/** RFC 1950 §2.2 */
function startsZlib([method, flags]: Uint8Array): boolean {
  return (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0;
}
