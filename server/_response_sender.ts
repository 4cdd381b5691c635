import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import type { MemoryAccount } from "../_internal/memory_budget.ts";
import { isByteStream } from "../_internal/source.ts";
import { atTurnEnd, cancelJob, type TurnJob } from "../_internal/turn.ts";
import { encodeUtf8 } from "../_internal/utf8.ts";
import { checkChunk, pumpBody } from "../http/body.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { type Fields, getField } from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import {
  correctCoding,
  doubtfulCoding,
  getTrailerSource,
  isFixed,
  mayBeFixed,
  memoryAccount,
  messages,
  responseFields,
  type TrailerSource,
  type WholeBody,
  withoutLength,
} from "../http/internal.ts";

/**
 * Past this many bytes or reads, a body is streamed even if more of it is
 * ready.
 */
const GATHER_SIZE = 64 * 1024;
const GATHER_READS = 256;
/** A larger chunk is copied piece by piece, as the client takes it. */
const MAX_COPIED = 32 * 1024 * 1024;
/**
 * How many ms the head waits for the first bytes, which show whether a body is
 * still gzip.
 */
const CODING_WAIT = 250;

/** Hears what the response's body threw, or what could not be sent. */
export interface FailureListener {
  fail(error: unknown): void;
}

/** Sends a response whose body is at hand, with no stream and no promise. */
export function sendWhole(
  exchange: ServerExchange,
  response: Response,
  body: WholeBody,
): void {
  const { status, statusText: reason } = response;
  const bytes = typeof body === "string" ? encodeUtf8(body) : body;
  let fields = responseFields(response);
  if (hasOwnLength(exchange, status, fields)) fields = withoutLength(fields);
  fields = correctCoding(response, fields, bytes ?? undefined);
  messages.markUsed(response);
  exchange.respond({ status, reason, fields }, bytes);
}

/** Whether the handler gave a `content-length` for a body that will be sent. */
function hasOwnLength(
  exchange: ServerExchange,
  status: number,
  fields: Fields,
): boolean {
  return getField(fields, "content-length") !== undefined &&
    !isBodiless(exchange.request.method, status);
}

/**
 * Sends a `Response` by reading its stream. It reads until the turn ends: a
 * body that has ended by then goes out whole, with its length, and any other is
 * streamed from there.
 */
export class ResponseSender implements TurnJob {
  readonly #exchange: ServerExchange;
  readonly #response: Response;
  readonly #listener: FailureListener;
  readonly #body: ReadableStream<Uint8Array>;
  #fields: Fields;
  #trailers: TrailerSource | undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #chunks: Uint8Array[] = [];
  /** The first bytes, which show whether the body is still coded. */
  #firstBytes: Uint8Array | undefined;
  /** Counts the copy of a large chunk until it is queued. */
  #account: MemoryAccount | undefined;
  #phase: "gathering" | "streaming" | "over" = "gathering";
  #place = 0;
  #awaitsBytes = false;
  #mayBeWhole = false;
  #lengthMayBeStale = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    exchange: ServerExchange,
    response: Response,
    listener: FailureListener,
  ) {
    this.#exchange = exchange;
    this.#response = response;
    this.#listener = listener;
    this.#body = response.body!;
    this.#fields = responseFields(response);
  }

  /** Throws if the response cannot be used. Later failures go to the listener. */
  start(gathersStreams: boolean): void {
    const exchange = this.#exchange;
    const response = this.#response;
    const fields = this.#fields;
    const trailers = this.#trailers = getTrailerSource(response);
    if (hasOwnLength(exchange, response.status, fields)) {
      // A stale length on a string or bytes is corrected. A stream that differs
      // from its length may have been cut short, and is an error.
      if (isFixed(response)) this.#fields = withoutLength(fields);
      else this.#lengthMayBeStale = mayBeFixed(response);
    } else if (trailers === undefined || exchange.version === "h2") {
      const length = messages.streamLength(response);
      if (length !== undefined && !getField(fields, "content-length")) {
        this.#fields = [...fields, ["content-length", String(length)]];
      }
    }
    this.#mayBeWhole = trailers === undefined &&
      (gathersStreams || isFixed(response));
    this.#reader = this.#body.getReader();
    this.#send();
    this.#place = atTurnEnd(this);
  }

  /** The exchange has closed, so nothing more of the body is wanted. */
  cancel(reason: unknown): void {
    cancelSoon(this.#reader, reason);
    if (this.#phase !== "gathering") return;
    this.#enter("over");
    this.#exchange.abort();
  }

  onTurnEnd(): void {
    if (this.#phase !== "gathering") return;
    const fields = this.#fields;
    this.#awaitsBytes = this.#firstBytes === undefined &&
      doubtfulCoding(this.#response, fields) === "gzip";
    if (!this.#awaitsBytes) return this.#stream();
    // A body without a length may be an event stream that stays quiet, so its
    // head cannot wait for ever.
    if (getField(fields, "content-length") === undefined) {
      this.#timer = setTimeout(() => this.#stream(), CODING_WAIT);
    }
  }

  /** All reads are in this one function, so that they share its async context. */
  async #send(): Promise<void> {
    let read = this.#reader!.read();
    try {
      for (let size = 0, reads = 1; this.#phase === "gathering"; reads++) {
        const { done, value } = await read;
        if (this.#phase !== "gathering") break;
        if (done && this.#mayBeWhole) return this.#sendWhole();
        if (!done) {
          size += checkChunk(value).length;
          if (value.length > 0 && !this.#keep(value)) {
            this.#stream();
            break;
          }
          read = this.#reader!.read();
        }
        // Always read twice: a large string or byte array is one chunk, and the
        // second read finds its end.
        const enough = reads === GATHER_READS ||
          size > GATHER_SIZE && reads > 1;
        if (done || enough || this.#awaitsBytes) this.#stream();
      }
    } catch (error) {
      if (this.#phase === "gathering") {
        // A body that gave nothing can still become a 500. One that gave
        // something is aborted, as it would be had it failed a moment later.
        if (this.#chunks.length === 0) return this.#fail(error);
        this.#stream();
      }
      read = Promise.reject(error);
    }
    read.catch(ignore);
    if (this.#phase !== "streaming") return;
    await pumpBody(this.#exchange, this.#reader!, read, this.#trailers)
      .catch((error) => this.#listener.fail(error));
  }

  /**
   * Keeps a chunk, which its source may refill once it is asked for the next.
   * Gives `false` if that would take too much memory.
   */
  #keep(chunk: Uint8Array): boolean {
    const { length } = chunk;
    const lent = length <= GATHER_SIZE || !this.#readsByteStream();
    if (lent && length > GATHER_SIZE) {
      const account = this.#account ??= memoryAccount(this.#exchange);
      if (length > MAX_COPIED || !account.reserveAhead(account.size + length)) {
        this.#firstBytes ??= chunk;
        return false;
      }
    }
    this.#chunks.push(lent ? new Uint8Array(chunk) : chunk);
    this.#firstBytes ??= this.#chunks[0];
    return true;
  }

  /** A byte stream takes each buffer away from its source. */
  #readsByteStream(): boolean {
    this.#reader!.releaseLock();
    const result = isByteStream(this.#body);
    this.#reader = this.#body.getReader();
    return result;
  }

  #sendWhole(): void {
    const chunks = this.#chunks;
    this.#enter("over");
    this.#reader = undefined;
    if (this.#lengthMayBeStale) this.#fields = withoutLength(this.#fields);
    try {
      const body = chunks.length === 1 ? chunks[0] : concat(chunks);
      this.#exchange.respond(this.#head(), body);
    } catch (error) {
      this.#listener.fail(error);
    }
  }

  #stream(): void {
    const exchange = this.#exchange;
    this.#enter("streaming");
    try {
      if (exchange.request.method === "HEAD") {
        exchange.respond(this.#head(), null);
        this.#enter("over");
        return this.cancel(undefined);
      }
      // HTTP/1 can send trailers only after chunks.
      if (
        exchange.version === "http/1.1" && this.#trailers !== undefined &&
        (this.#trailers.promised || getField(this.#fields, "trailer"))
      ) this.#fields = withoutLength(this.#fields);
      exchange.respond(this.#head());
      for (const chunk of this.#chunks.splice(0)) exchange.write(chunk);
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#enter("over");
    this.cancel(error);
    this.#listener.fail(error);
  }

  #enter(phase: "streaming" | "over"): void {
    this.#phase = phase;
    this.#account?.close();
    cancelJob(this, this.#place);
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }

  #head(): ResponseHead {
    const response = this.#response;
    const fields = correctCoding(response, this.#fields, this.#firstBytes);
    this.#firstBytes = undefined;
    return { status: response.status, reason: response.statusText, fields };
  }
}
