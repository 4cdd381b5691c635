import { toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import { cancelSoon } from "../../_internal/cancel.ts";
import { InterruptedError } from "../../http/errors.ts";
import { type Fields, toFields, toHeaders } from "../../http/fields.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import type { RequestHead, ResponseHead } from "../../http/head.ts";
import { withTrailers } from "../../http/trailers.ts";
import type { CallExchange } from "./responder.ts";

/** A writer is asked to wait while this much is unread. */
const WRITE_AHEAD = 64 * 1024;
/** What proxies log for a client that left before its response. */
const CLIENT_LEFT = 499;

/** A `Request` and its `Response` as an exchange, for a call behind middleware. */
export class RequestExchange implements CallExchange {
  readonly request: RequestHead;
  closed = false;
  error: Error | undefined;
  responded = false;
  onClose: ((error: Error | undefined) => void) | undefined;
  onPeerEnd: (() => void) | undefined;
  readonly #info: HandlerInfo;
  readonly #signal: AbortSignal;
  readonly #body: ReadableStream<Uint8Array> | null;
  readonly #sendsTrailers: boolean;
  readonly #response = Promise.withResolvers<Response>();
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #output: ReadableStreamDefaultController<Uint8Array> | undefined;
  #chunks: Uint8Array[] = [];
  #buffered = 0;
  #trailers: Fields | undefined;
  #readable: PromiseWithResolvers<void> | undefined;
  #writable: PromiseWithResolvers<void> | undefined;

  constructor(request: Request, info: HandlerInfo, sendsTrailers: boolean) {
    const { protocol, host, pathname } = new URL(request.url);
    this.request = {
      method: request.method,
      scheme: protocol.slice(0, -1),
      authority: host,
      path: pathname,
      fields: toFields(request.headers),
    };
    this.#info = info;
    this.#body = request.body;
    this.#sendsTrailers = sendsTrailers;
    this.#signal = request.signal;
    if (this.#signal.aborted) this.#onAbort();
    else this.#signal.addEventListener("abort", this.#onAbort);
  }

  get response(): Promise<Response> {
    return this.#response.promise;
  }

  set readTimeout(milliseconds: number) {
    this.#info.setReadTimeout?.(milliseconds);
  }

  set writeTimeout(milliseconds: number) {
    this.#info.setWriteTimeout?.(milliseconds);
  }

  poll(): null | undefined {
    return this.#body === null ? null : undefined;
  }

  async read(): Promise<Uint8Array | null> {
    this.#reader ??= this.#body?.getReader();
    const result = await this.#reader?.read();
    // Our own cancelling of the body must not pass for its end.
    if (this.closed) throw this.#whyClosed();
    return result?.value ?? null;
  }

  respond({ status, fields }: ResponseHead, body?: Uint8Array | null): void {
    const init = { status, headers: toHeaders(fields) };
    this.responded = true;
    if (body !== undefined || this.closed) {
      this.#response.resolve(
        new Response(body ? unshared([body]) : null, init),
      );
      return this.#close();
    }
    const stream = new ReadableStream<Uint8Array>({
      start: (controller) => void (this.#output = controller),
      pull: (controller) => this.#pull(controller),
      cancel: (reason) => this.#close(toError(reason ?? this.#whyClosed())),
    }, { highWaterMark: 0 });
    const response = new Response(stream, init);
    this.#response.resolve(
      this.#sendsTrailers
        ? withTrailers(response, () => toHeaders(this.#trailers ?? []))
        : response,
    );
  }

  write(chunk: Uint8Array): boolean {
    if (this.closed) return false;
    this.#chunks.push(chunk);
    this.#readable?.resolve();
    return (this.#buffered += chunk.length) < WRITE_AHEAD;
  }

  drained(): Promise<void> {
    if (this.closed) return Promise.reject(this.#whyClosed());
    if (this.#buffered < WRITE_AHEAD) return Promise.resolve();
    return (this.#writable ??= Promise.withResolvers()).promise;
  }

  end(trailers: Fields = []): void {
    this.#trailers = trailers;
    this.#readable?.resolve();
  }

  abort(reason?: Error): void {
    this.#close(reason ?? this.#whyClosed());
    if (this.responded) return;
    this.#response.resolve(new Response(null, { status: CLIENT_LEFT }));
  }

  /** Gives all that was written as one chunk. */
  async #pull(
    controller: ReadableStreamDefaultController<Uint8Array>,
  ): Promise<void> {
    if (this.#buffered === 0 && this.#trailers === undefined) {
      await (this.#readable = Promise.withResolvers()).promise;
    }
    if (this.closed) return;
    if (this.#buffered > 0) {
      controller.enqueue(unshared(this.#chunks.splice(0)));
    }
    this.#buffered = 0;
    this.#writable?.resolve();
    this.#writable = undefined;
    if (this.#trailers === undefined) return;
    controller.close();
    this.#close();
  }

  /**
   * Cancels the call, but leaves the response open for its status. The signal may
   * be a middleware's, with the client still there, and a response body that
   * failed would be logged as a server error.
   */
  readonly #onAbort = (): void => {
    this.error = toError(this.#signal.reason);
    this.onClose?.(this.error);
  };

  #close(error?: Error): void {
    if (this.closed) return;
    this.closed = true;
    this.error = error;
    this.#signal.removeEventListener("abort", this.#onAbort);
    if (error !== undefined) this.#output?.error(error);
    this.#readable?.resolve();
    this.#writable?.reject(this.#whyClosed());
    this.onClose?.(error);
    if (this.#reader) cancelSoon(this.#reader, error);
  }

  #whyClosed(): Error {
    return this.error ?? new InterruptedError("closed", "The exchange is over");
  }
}

/** Joins chunks. Small ones lie in a slab with other calls', so are copied. */
function unshared(chunks: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const [first] = chunks as Uint8Array<ArrayBuffer>[];
  const alone = chunks.length === 1 && first.length === first.buffer.byteLength;
  return alone ? first : concat(chunks);
}
