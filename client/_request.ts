/**
 * From the arguments of `fetch` to what is sent. No `Request` is made on the
 * way, since that is slow.
 *
 * @module
 */
import {
  type Field,
  type Fields,
  getField,
  isToken,
  toFields,
} from "../http/fields.ts";
import { IDEMPOTENT_METHODS, messages } from "../http/internal.ts";
import {
  addDefault,
  type Body,
  extractBody,
  takeBody,
  withLength,
} from "./_request_body.ts";
import {
  checkRequestOptionNames,
  type RequestSettings,
  requestSettings,
} from "./_settings.ts";
import { parseTarget, type Target } from "./_target.ts";
import type { FetchInit } from "./options.ts";

/** A request, ready to be sent. */
export interface Outgoing {
  readonly method: string;
  readonly target: Target;
  readonly fields: Fields;
  readonly body: Body;
  readonly signal: AbortSignal | undefined;
  /** The caller's `Request`. On Node its signal aborts only while it is held. */
  readonly source?: Request;
  readonly settings: RequestSettings;
  readonly redirect: RequestRedirect;
  readonly onInterim: FetchInit["onInterim"];
  /** The protocol to upgrade to, or the host and port of a CONNECT. */
  readonly tunnel: string | undefined;
}

const NORMALIZED = new Set(["DELETE", "GET", "HEAD", "OPTIONS", "POST", "PUT"]);
const FORBIDDEN = new Set(["CONNECT", "TRACE", "TRACK"]);
const REDIRECT_MODES = new Set(["follow", "manual", "error"]);
const USER_AGENT: Field = ["user-agent", "Tercel"];
const NO_INIT: FetchInit = {};

/**
 * Checks the arguments of `fetch`. It returns a promise only if the body must be
 * read first.
 */
export function prepareRequest(
  input: RequestInfo | URL,
  given: FetchInit | null | undefined,
  defaults: RequestSettings,
): Outgoing | Promise<Outgoing> {
  const init = given ?? NO_INIT;
  if (init !== NO_INIT) checkRequestOptionNames(init);
  const request = input instanceof Request ? input : undefined;
  const target = parseTarget(request?.url ?? input as string | URL);
  const method = normalizeMethod(init.method ?? request?.method ?? "GET");
  const settings = given ? requestSettings(given, defaults) : defaults;
  const signal = init.signal === undefined
    ? request && messages.signalOf(request)
    : init.signal;
  if (signal && typeof signal.throwIfAborted !== "function") {
    throw new TypeError(
      "Cannot fetch: signal must be an AbortSignal, such as controller.signal",
    );
  }
  const redirect = init.redirect ?? request?.redirect ?? "follow";
  if (!REDIRECT_MODES.has(redirect)) {
    throw new TypeError(`Cannot fetch: "${redirect}" is no redirect mode`);
  }
  if (init.integrity || request?.integrity) {
    throw new TypeError("Cannot fetch: integrity is not supported");
  }
  const headers = init.headers ?? request?.headers;
  const fields = requestFields(headers, target, method);
  addFetchFields(fields, settings);
  // Reading `body` of a `Request` would make a stream that is seldom needed.
  let content = init instanceof Request ? undefined : init.body ?? undefined;
  // The request knows its trailers even after `clone()` has swapped its stream.
  if (content instanceof ReadableStream && content === request?.body) {
    content = undefined;
  }
  const owner = init instanceof Request && hasBody(init)
    ? init
    : content === undefined && request && hasBody(request)
    ? request
    : undefined;
  if (
    (content ?? owner) !== undefined && (method === "GET" || method === "HEAD")
  ) {
    throw new TypeError(`Cannot fetch: a ${method} request can have no body`);
  }
  const finish = (body: Body): Outgoing => ({
    method,
    target,
    fields: withLength(fields, method, body),
    body,
    signal: signal ?? undefined,
    source: init instanceof Request ? init : request,
    settings,
    redirect,
    onInterim: init.onInterim,
    tunnel: undefined,
  });
  const body = content !== undefined
    ? extractBody(content, fields)
    : owner
    ? takeBody(owner, fields)
    : null;
  return body instanceof Promise ? body.then(finish) : finish(body);
}

/** The caller's headers, plus `user-agent` and any credentials from the URL. */
export function requestFields(
  headers: HeadersInit | undefined,
  { credentials }: Target,
  method: string,
): Field[] {
  const fields = headers === undefined ? [] : toFields(headers);
  addDefault(fields, USER_AGENT);
  if (credentials) {
    const name = method === "CONNECT" ? "proxy-authorization" : "authorization";
    addDefault(fields, [name, credentials]);
  }
  return fields;
}

/** Whether the request is sure to be sent again if its connection is lost. */
export function isReplayable({ method, body, settings }: Outgoing): boolean {
  return IDEMPOTENT_METHODS.includes(method) && settings.maxReplays > 0 &&
    !(body instanceof Response);
}

function hasBody(request: Request): boolean {
  return messages.peekBody(request) !== null;
}

function normalizeMethod(method: string): string {
  if (NORMALIZED.has(method)) return method;
  const upper = String(method).toUpperCase();
  if (!isToken(method) || FORBIDDEN.has(upper)) {
    throw new TypeError(`Cannot fetch with method ${JSON.stringify(method)}`);
  }
  return NORMALIZED.has(upper) ? upper : String(method);
}

function addFetchFields(fields: Field[], settings: RequestSettings): void {
  addDefault(fields, ["accept", "*/*"]);
  if (settings.decompress) {
    // A range of a compressed body cannot be decoded.
    const ranged = getField(fields, "range") !== undefined;
    const codings = ranged ? "identity" : "gzip, deflate, br";
    addDefault(fields, ["accept-encoding", codings]);
  }
  // RFC 9110 §10.1.4
  if (getField(fields, "te") !== undefined) fields.push(["connection", "te"]);
}
