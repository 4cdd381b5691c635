import { ignore } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { getTrailerSource } from "./_message/bodies.ts";
import { messages } from "./_message/chosen_access.ts";
import { takeOverOffers } from "./_message/take_over_store.ts";
import { trailerSources } from "./_message/trailer_store.ts";
import { InterruptedError, StateError } from "./errors.ts";
import { toFields } from "./fields.ts";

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
 * @throws {StateError} If the request has been taken over already.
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
  const fields = toFields(init?.headers ?? []);
  const response = messages.makeResponse({ status: 101, fields }, null);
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
 *
 * @throws {TypeError} Where `new Request` would, as for a body that was used.
 */
export function copyRequest(
  request: Request,
  { url, ...init }: RequestInit & { url?: string | URL } = {},
): Request {
  const source = getTrailerSource(request);
  // On Deno, passing the body by name keeps a string or bytes from becoming a
  // stream. Elsewhere it would do the opposite.
  const body = IS_DENO ? request.body : undefined;
  const options = { body, duplex: "half", ...init };
  const changed = new Request(request, options);
  const copy = url === undefined ? changed : new Request(url, changed);
  const offer = takeOverOffers.get(request);
  if (offer !== undefined) takeOverOffers.set(copy, offer);
  if (source !== undefined) {
    trailerSources.set(copy, source);
    if (copy.body) trailerSources.set(copy.body, source);
  }
  return copy;
}
