import { ignore } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { takeOverOffers } from "./_message/take_over_store.ts";
import {
  getTrailerSource,
  setTrailerSource,
} from "./_message/trailer_store.ts";
import { InterruptedError, StateError } from "./errors.ts";

/** An upgrade that a handler has agreed to. */
export interface TakeOver {
  /** The 101 to return. Middleware may rebuild it, or refuse with another. */
  readonly response: Response;
  /**
   * The raw connection, yours to close. It rejects if a response with another
   * status is sent, or the peer leaves first.
   */
  readonly connection: Promise<Connection>;
  /** Aborts when the server starts to shut down. */
  readonly shutdownSignal: AbortSignal;
}

/** Whether this is an upgrade request from Tercel's `serve`. */
export function canTakeOver(request: Request): boolean {
  return takeOverOffers.has(request);
}

/**
 * Agrees to the protocol in a request's `upgrade` header. An extended CONNECT
 * of HTTP/2 reaches a handler as the same GET with `upgrade`, so one handler
 * serves both versions.
 *
 * @throws {TypeError} Unless {@linkcode canTakeOver}.
 */
export function takeOver(
  request: Request,
  init?: { headers?: HeadersInit },
): TakeOver {
  const offer = takeOverOffers.get(request);
  if (offer === undefined) {
    throw new TypeError(
      "Cannot take over the connection: this needs an upgrade request from Tercel's serve(), or a copyRequest() of one",
    );
  }
  if (offer.claim !== undefined) {
    throw new StateError("Cannot take over the connection: it is taken");
  }
  const response = new Response(null, { status: 101, headers: init?.headers });
  const claim = offer.claim = Promise.withResolvers<Connection>();
  claim.promise.catch(ignore);
  if (offer.expired) {
    claim.reject(new InterruptedError("closed", "The request is over"));
  }
  const { shutdownSignal } = offer;
  return { response, connection: claim.promise, shutdownSignal };
}

/**
 * `new Request(request, init)`, keeping what that loses: the request's
 * trailers, and the right to {@linkcode takeOver}. It can also change the `url`.
 */
export function copyRequest(
  request: Request,
  { url, ...init }: RequestInit & { url?: string | URL } = {},
): Request {
  const source = getTrailerSource(request);
  // Passing the body on by name keeps a string or bytes from becoming a stream.
  const changed = new Request(request, { body: request.body, ...init });
  const copy = url === undefined ? changed : new Request(url, changed);
  const offer = takeOverOffers.get(request);
  if (offer !== undefined) takeOverOffers.set(copy, offer);
  if (source !== undefined) {
    setTrailerSource(copy, source);
    if (copy.body) setTrailerSource(copy.body, source);
  }
  return copy;
}
