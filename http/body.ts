/**
 * Joins an exchange to the body stream of a `Request` or `Response`.
 *
 * @module
 */
import { ignore, toError } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import { nextTurn } from "../_internal/turn.ts";
import { type ExchangeState, MAX_LENT } from "./_exchange/state.ts";
import { getTrailerSource } from "./_message/bodies.ts";
import {
  type TrailerSource,
  trailerSources,
} from "./_message/trailer_store.ts";
import { InterruptedError } from "./errors.ts";
import type { Exchange } from "./exchange.ts";
import { toFields, toHeaders } from "./fields.ts";

/** The side of an exchange that reads the peer's body. */
export type BodyReader = Pick<
  Exchange,
  "poll" | "read" | "discard" | "received" | "error" | "trailers"
>;

/**
 * The peer's body as a stream, with its trailers for `readTrailers`. It reads
 * only when it is read, and cancelling it discards the rest.
 */
export function receiveBody(exchange: BodyReader): ReadableStream<Uint8Array> {
  const source = new BodySource(exchange);
  const body = new ReadableStream(
    source as UnderlyingDefaultSource<Uint8Array>,
    { highWaterMark: 0 },
  );
  trailerSources.set(body, source);
  return body;
}

/**
 * Like {@linkcode receiveBody}, but the stream also takes a BYOB reader. It
 * takes the buffer of each chunk away from the reader that gave it.
 */
export function receiveByteStream(
  exchange: BodyReader,
): ReadableStream<Uint8Array> {
  const source = new BodySource(exchange, "bytes");
  const body = new ReadableStream(source as unknown as UnderlyingByteSource);
  trailerSources.set(body, source);
  return body;
}

/** All of a body that has been `received`, without a stream. */
export function pollAll(exchange: BodyReader): Uint8Array<ArrayBuffer> {
  const chunks: Uint8Array[] = [];
  for (let chunk; (chunk = exchange.poll());) chunks.push(chunk);
  return chunks.length === 1 ? withOwnBuffer(chunks[0]) : concat(chunks);
}

function withOwnBuffer(chunk: Uint8Array): Uint8Array<ArrayBuffer> {
  // Asking a tiny array for its buffer makes V8 allocate one.
  return chunk.length <= 64 || chunk.length < chunk.buffer.byteLength
    ? new Uint8Array(chunk)
    : chunk as Uint8Array<ArrayBuffer>;
}

type Controller = ReadableStreamDefaultController<Uint8Array> & {
  readonly byobRequest?: ReadableStreamBYOBRequest | null;
};

class BodySource implements TrailerSource {
  readonly type: "bytes" | undefined;
  readonly promised = false;
  readonly #exchange: BodyReader;
  #over = false;
  #failure: unknown;
  #waiter: PromiseWithResolvers<void> | undefined;

  constructor(exchange: BodyReader, type?: "bytes") {
    this.type = type;
    this.#exchange = exchange;
  }

  pull(
    controller: Controller,
  ): void | Promise<void> {
    const chunk = this.#exchange.poll();
    if (chunk !== undefined) return this.#deliver(controller, chunk);
    return this.#exchange.read().then(
      (chunk) => this.#deliver(controller, chunk),
      (error) => {
        this.#finish(error);
        throw error;
      },
    );
  }

  cancel(): void {
    this.#finish(
      new InterruptedError("closed", "The body was cancelled before its end"),
    );
    this.#exchange.discard();
  }

  async read(): Promise<Headers> {
    const exchange = this.#exchange;
    if (!this.#over && !exchange.received) {
      if (exchange.error) throw exchange.error;
      await (this.#waiter ??= Promise.withResolvers()).promise;
    }
    if (!exchange.received) throw this.#failure;
    return toHeaders(exchange.trailers);
  }

  #deliver(
    controller: Controller,
    chunk: Uint8Array | null,
  ): void {
    if (this.#over) return;
    if (chunk !== null) {
      return controller.enqueue(this.type ? withOwnBuffer(chunk) : chunk);
    }
    this.#finish(undefined);
    controller.close();
    controller.byobRequest?.respond(0);
  }

  #finish(failure: unknown): void {
    this.#over = true;
    this.#failure ??= failure;
    this.#waiter?.resolve();
  }
}

/**
 * Writes a message's body and trailers to an exchange whose head is sent, as
 * fast as the peer takes them. If the exchange closes first, the body is
 * cancelled. If the body fails, the exchange is aborted and this rejects.
 * The body's source may refill a chunk once it is asked for the next.
 */
export async function sendBody(
  exchange: Exchange,
  message: Request | Response,
): Promise<void> {
  const trailers = getTrailerSource(message);
  const reader = message.body?.getReader();
  if (reader === undefined) return exchange.end();
  const { onClose } = exchange;
  const cancel = (error: Error | undefined) => {
    cancelSoon(reader, error);
    onClose?.(error);
  };
  exchange.onClose = cancel;
  await pumpBody(exchange, reader, reader.read(), trailers);
}

/** The loop of {@linkcode sendBody}, from a read that is under way. */
export async function pumpBody(
  exchange: Exchange,
  reader: ReadableStreamDefaultReader<Uint8Array>,
  firstRead: Promise<ReadableStreamReadResult<Uint8Array>>,
  trailers: TrailerSource | undefined,
): Promise<void> {
  try {
    let read = firstRead;
    while (!exchange.closed) {
      const { done, value } = await read;
      if (exchange.closed) break;
      if (done) {
        return exchange.end(trailers && toFields(await trailers.read()));
      }
      const writing = writeLent(exchange as ExchangeState, checkChunk(value));
      if (writing !== undefined) await writing;
      if (!exchange.closed) read = reader.read();
    }
    read.catch(ignore);
    cancelSoon(reader, exchange.error);
    exchange.abort();
  } catch (error) {
    const interrupted = exchange.closed;
    cancelSoon(reader, error);
    exchange.abort(toError(error));
    if (!interrupted) throw error;
  }
}

/**
 * Copies a chunk to the exchange. A large one goes in pieces, as the peer takes
 * them. Gives what to wait for before asking the source for more.
 */
function writeLent(
  exchange: ExchangeState,
  chunk: Uint8Array,
): Promise<void> | undefined {
  // An endless run of empty chunks fills no buffer, yet must not starve the
  // event loop.
  if (chunk.length === 0) return nextTurn();
  if (chunk.length > MAX_LENT) return writeInPieces(exchange, chunk);
  if (!exchange.write(chunk, true)) return exchange.drained().catch(ignore);
}

async function writeInPieces(
  exchange: ExchangeState,
  chunk: Uint8Array,
): Promise<void> {
  for (let at = 0; at < chunk.length && !exchange.closed; at += MAX_LENT) {
    await writeLent(exchange, chunk.subarray(at, at + MAX_LENT));
  }
}

/** Checks what a body stream gave. */
export function checkChunk(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  throw new TypeError(
    `Cannot send body: a chunk is of type ${typeof chunk}, not Uint8Array`,
  );
}
