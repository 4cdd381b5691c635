import { ignore } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { messages } from "./_message/chosen_access.ts";
import { deriveRequest } from "./_message/derive.ts";
import { takeOverOffers } from "./_message/take_over_store.ts";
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
 * trailers, the right to {@linkcode takeOver}, and on Node a signal that still
 * aborts after a garbage collection. It can also change the `url`.
 *
 * @throws {TypeError} Where `new Request` would, as for a body that was used.
 */
export function copyRequest(
  request: Request,
  init: RequestInit & { url?: string | URL } = {},
): Request {
  return deriveRequest(request, init);
}
