import { ignore, toError } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { atTurnEnd, type TurnJob } from "../_internal/turn.ts";
import {
  getTrailerSource,
  type TrailerSource,
} from "../http/_trailer_store.ts";
import { checkChunk, pumpBody } from "../http/body.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { type Field, getField } from "../http/fields.ts";
import { isBodiless, type ResponseHead } from "../http/head.ts";
import {
  claimsGzip,
  correctCoding,
  responseFields,
  withoutLength,
} from "./_response_fields.ts";

/** Past this many bytes or reads, a body is streamed though more is at hand. */
const GATHER_SIZE = 64 * 1024;
const GATHER_READS = 256;
/** How long a head may wait for the bytes that show whether a body is gzip. */
const CODING_WAIT = 250;

type Read = Promise<ReadableStreamReadResult<Uint8Array>>;

/** Hears what the response's body threw, or what could not be sent. */
export interface FailureListener {
  fail(error: unknown): void;
}

/**
 * Sends one `Response`. No public API tells whether its body is at hand, so it
 * reads until the turn ends: a body that has ended by then goes out whole, with
 * its length, and any other is streamed from there.
 */
export class ResponseSender implements TurnJob {
  readonly #exchange: ServerExchange;
  readonly #response: Response;
  readonly #listener: FailureListener;
  #fields: Field[];
  #trailers: TrailerSource | undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #read: Read | undefined;
  #chunks: Uint8Array[] = [];
  #gathering = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #awaitsCoding = false;

  constructor(
    exchange: ServerExchange,
    response: Response,
    listener: FailureListener,
  ) {
    this.#exchange = exchange;
    this.#response = response;
    this.#listener = listener;
    this.#fields = responseFields(response, exchange.request.fields);
  }

  /** Throws if the response cannot be used. Later failures go to the listener. */
  start(): void {
    const exchange = this.#exchange;
    const response = this.#response;
    const { body } = response;
    if (
      getField(this.#fields, "content-length") !== undefined &&
      !isBodiless(exchange.request.method, response.status) && isFixed(body)
    ) this.#fields = withoutLength(this.#fields);
    if (body === null) return exchange.respond(this.#head(), null);
    this.#trailers = getTrailerSource(response);
    this.#reader = body.getReader();
    this.#gathering = true;
    this.#gather(this.#reader);
    atTurnEnd(this);
  }

  /** The exchange has closed, so nothing more of the body is wanted. */
  cancel(reason: unknown): void {
    this.#reader?.cancel(reason).catch(ignore);
    if (!this.#gathering) return;
    this.#stopGathering();
    this.#exchange.abort();
  }

  onTurnEnd(): void {
    if (!this.#gathering) return;
    const fields = this.#fields;
    if (this.#chunks.length > 0 || !claimsGzip(this.#response.status, fields)) {
      return this.#stream();
    }
    this.#awaitsCoding = true;
    this.#timer = setTimeout(() => this.#stream(), CODING_WAIT);
  }

  async #gather(
    reader: ReadableStreamDefaultReader<Uint8Array>,
  ): Promise<void> {
    try {
      let size = 0;
      this.#read = reader.read();
      for (let reads = 0; reads < GATHER_READS; reads++) {
        const { done, value } = await this.#read;
        if (!this.#gathering) return;
        if (done) {
          if (this.#trailers === undefined) return this.#sendWhole();
          break;
        }
        size += checkChunk(value).length;
        if (value.length > 0) this.#chunks.push(value);
        this.#read = reader.read();
        // A second read, whatever the size, finds the end of a string or bytes.
        if (this.#awaitsCoding || (size > GATHER_SIZE && reads > 0)) break;
      }
      this.#stream();
    } catch (error) {
      // Once streaming, the same failure reaches the pump.
      if (this.#gathering) this.#failEarly(error);
    }
  }

  #sendWhole(): void {
    const chunks = this.#chunks;
    this.#stopGathering();
    this.#reader = undefined;
    try {
      const body = chunks.length === 1 ? chunks[0] : concat(chunks);
      this.#exchange.respond(this.#head(), body);
    } catch (error) {
      this.#listener.fail(error);
    }
  }

  #stream(): void {
    const exchange = this.#exchange;
    this.#stopGathering();
    try {
      if (exchange.request.method === "HEAD") {
        exchange.respond(this.#head(), null);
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
      this.cancel(error);
      return this.#listener.fail(error);
    }
    pumpBody(exchange, this.#reader!, this.#read!, this.#trailers)
      .catch((error) => this.#listener.fail(error));
  }

  /**
   * A body that gave nothing can still become a 500. One that gave something
   * is aborted, as it would be had it failed a moment later.
   */
  #failEarly(error: unknown): void {
    if (this.#chunks.length > 0) {
      this.#read = Promise.reject(toError(error));
      this.#read.catch(ignore);
      return this.#stream();
    }
    this.#stopGathering();
    this.cancel(error);
    this.#listener.fail(error);
  }

  #stopGathering(): void {
    this.#gathering = false;
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }

  #head(): ResponseHead {
    const { status, statusText } = this.#response;
    let fields = this.#fields;
    if (this.#chunks.length > 0 && claimsGzip(status, fields)) {
      fields = correctCoding(fields, this.#chunks[0]);
    }
    return { status, reason: statusText, fields };
  }
}

/**
 * Whether a body is nothing, a string or bytes, whose own length then replaces
 * a stale `content-length`. A stream that differs from it may have been cut
 * short, and is an error. The runtime makes a new stream only for the former.
 */
function isFixed(body: ReadableStream<Uint8Array> | null): boolean {
  return body === null || new Response(body).body !== body;
}
