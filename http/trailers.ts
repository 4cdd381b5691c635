import { abortable, ignore } from "../_internal/async.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import { getTrailerSource } from "./_message/bodies.ts";
import { deriveRequest } from "./_message/derive.ts";
import { trailerSources } from "./_message/trailer_store.ts";
import { InterruptedError } from "./errors.ts";

const BODILESS = [101, 204, 205, 304];

/** Trailers, or a function that gives them once the body has ended. */
export type TrailersInit =
  | HeadersInit
  | (() => HeadersInit | Promise<HeadersInit>);

/**
 * Gives a copy of a request or response that sends trailers after its body,
 * besides any that it had. They belong to the body stream, so they survive
 * `new Response(response.body, response)`. `Deno.serve` and `fetch` drop them.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { readTrailers, withTrailers } from "@tercel/net/http";
 *
 * const response = withTrailers(new Response("1 2"), () => ({ "x-sum": "3" }));
 * assertEquals(await response.text(), "1 2");
 * assertEquals((await readTrailers(response)).get("x-sum"), "3");
 * ```
 *
 * @throws {TypeError} If the message can have no body, as a GET or a 204.
 */
export function withTrailers(message: Response, init: TrailersInit): Response;
/** The same for a request. */
export function withTrailers(message: Request, init: TrailersInit): Request;
export function withTrailers(
  message: Request | Response,
  init: TrailersInit,
): Request | Response {
  // Bun's constructor does not check this.
  if (message instanceof Response && BODILESS.includes(message.status)) {
    throw new TypeError(`Cannot add trailers: a ${message.status} has no body`);
  }
  const earlier = getTrailerSource(message);
  const reader = message.body?.getReader();
  const trailers = Promise.withResolvers<Headers>();
  trailers.promise.catch(ignore);
  let cancelled = false;

  // Always a stream of our own: the runtime replaces one that it made from a
  // string or bytes whenever the message is rebuilt.
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        const result = await reader?.read();
        if (cancelled) return;
        if (result && !result.done) return controller.enqueue(result.value);
        const all = new Headers(await earlier?.read());
        new Headers(typeof init === "function" ? await init() : init)
          .forEach((value, name) => all.append(name, value));
        trailers.resolve(all);
        controller.close();
      } catch (error) {
        trailers.reject(error);
        throw error;
      }
    },
    cancel(reason) {
      cancelled = true;
      trailers.reject(
        new InterruptedError("closed", "The body was cancelled before its end"),
      );
      return cancelSoon(reader, reason);
    },
  }, { highWaterMark: 0 });

  const copy = message instanceof Request
    ? deriveRequest(message, { body }, { kept: { body: true } })
    : new Response(body, message);
  const source = { promised: true, read: () => trailers.promise };
  trailerSources.set(body, source);
  trailerSources.set(copy, source);
  return copy;
}

/**
 * The trailers of a request or response: empty if it has none. They follow the
 * body, so this waits until that has been read, and rejects if it fails or is
 * cancelled.
 */
export function readTrailers(
  message: Request | Response,
  options?: { signal?: AbortSignal },
): Promise<Headers> {
  const source = getTrailerSource(message);
  if (source === undefined) return Promise.resolve(new Headers());
  return abortable(source.read(), options?.signal);
}

/**
 * Gives `to` the trailers of `from`, for when its body is a transform of the
 * body of `from`. Returns `to`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { carryTrailers, readTrailers, withTrailers } from "@tercel/net/http";
 *
 * const plain = withTrailers(new Response("text"), { "x-sum": "3" });
 * const body = plain.body!.pipeThrough(new CompressionStream("gzip"));
 * const packed = carryTrailers(plain, new Response(body, plain));
 * await packed.bytes();
 * assertEquals((await readTrailers(packed)).get("x-sum"), "3");
 * ```
 */
export function carryTrailers<Message extends Request | Response>(
  from: Request | Response,
  to: Message,
): Message {
  const source = getTrailerSource(from);
  if (source !== undefined) {
    trailerSources.set(to, source);
    if (to.body) trailerSources.set(to.body, source);
  }
  return to;
}
