/**
 * The one place where Tercel makes a request from another, or from a signal.
 *
 * @module
 */
import { isByteStream } from "../../_internal/source.ts";
import { IS_BUN, IS_DENO } from "../../_runtime/host.ts";
import { getTrailerSource } from "./bodies.ts";
import { type Kept, noteCopy } from "./copies.ts";
import { type Enter, NEEDS_RELAY, Relay } from "./relay.ts";
import { takeOverOffers } from "./take_over_store.ts";
import { isTraced, traceBody } from "./traced_body.ts";
import { trailerSources } from "./trailer_store.ts";

/** What Tercel's own code may ask of a copy, beyond a `RequestInit`. */
export interface Derivation {
  readonly kept?: Kept;
  /** A second reason to abort. */
  readonly signal?: AbortSignal;
  /** The context in which the copy's abort listeners run. */
  readonly enter?: Enter;
}

/** `copyRequest`, with a {@linkcode Derivation}. */
export function deriveRequest(
  request: Request,
  { url, ...init }: RequestInit & { url?: string | URL },
  { kept, signal, enter }: Derivation = {},
): Request {
  const trailers = getTrailerSource(request);
  const { body = bodyToName(request) } = init;
  const options = { duplex: "half", ...init, body };
  const inherits = init.signal === undefined;
  let relay: Relay | undefined;
  if (NEEDS_RELAY || signal || enter) {
    const sources = [inherits ? request.signal : init.signal, signal]
      .filter((source) => source instanceof AbortSignal);
    if (sources.length > 0) {
      if (NEEDS_RELAY || enter) relay = new Relay(sources, enter);
      options.signal = relay?.signal ?? AbortSignal.any(sources);
    }
  }
  const changed = new Request(request, options);
  const copy = url === undefined ? changed : new Request(url, changed);
  relay?.attach(copy, changed, ...inherits ? [request] : []);
  const sameBody = init.body === undefined || init.body === null ||
    init.body === request.body;
  noteCopy(request, copy, { body: sameBody, ...kept });
  if (isTraced(request)) traceBody(copy);
  const offer = takeOverOffers.get(request);
  if (offer !== undefined) takeOverOffers.set(copy, offer);
  if (trailers !== undefined) {
    trailerSources.set(copy, trailers);
    if (copy.body) trailerSources.set(copy.body, trailers);
  }
  return copy;
}

/** `new Request(url, init)`, with a signal that a collection cannot cut off. */
export function newRequest(url: string | URL, init: RequestInit): Request {
  if (!NEEDS_RELAY || !(init.signal instanceof AbortSignal)) {
    return new Request(url, init);
  }
  const relay = new Relay([init.signal]);
  const request = new Request(url, { ...init, signal: relay.signal });
  relay.attach(request);
  return request;
}

/**
 * The body, to be passed by name. Left to the constructor, a string or bytes
 * become a stream on Deno, and Node and Bun read ahead of a stream, whose source
 * may refill its chunks. But Node keeps a length only if the body is left to it.
 */
function bodyToName({ body }: Request): ReadableStream | null | undefined {
  return IS_DENO || IS_BUN || body && !isByteStream(body) ? body : undefined;
}
