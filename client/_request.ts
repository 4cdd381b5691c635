/**
 * From the arguments of `fetch` to what is sent. No `Request` is made on the
 * way, which saves 3 to 6 µs.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import {
  type Field,
  type Fields,
  getField,
  isToken,
  toFields,
} from "../http/fields.ts";
import { getTrailerSource, isFixed } from "../http/internal.ts";
import { IDEMPOTENT_METHODS } from "../http/internal.ts";
import { carryTrailers } from "../http/trailers.ts";
import { type RequestSettings, requestSettings } from "./_settings.ts";
import { parseTarget, type Target } from "./_target.ts";
import type { FetchInit } from "./options.ts";

/** A stream stands inside a `Response`, which holds it with its trailers. */
export type Body = Uint8Array | Blob | Response | null;

/** A request, ready to be sent. */
export interface Outgoing {
  readonly method: string;
  readonly target: Target;
  readonly fields: Fields;
  readonly body: Body;
  readonly signal: AbortSignal | undefined;
  readonly settings: RequestSettings;
  readonly redirect: RequestRedirect;
  readonly onInterim: FetchInit["onInterim"];
  /** The protocol to upgrade to, or the host and port of a CONNECT. */
  readonly tunnel: string | undefined;
}

const NORMALIZED = new Set(["DELETE", "GET", "HEAD", "OPTIONS", "POST", "PUT"]);
const FORBIDDEN = new Set(["CONNECT", "TRACE", "TRACK"]);
/** RFC 9110 §8.6: these say so even when they have no body. */
const EXPECTS_BODY = new Set(["POST", "PUT", "PATCH"]);
const REDIRECT_MODES = new Set(["follow", "manual", "error"]);
const USER_AGENT: Field = ["user-agent", "Tercel"];
const NO_INIT: FetchInit = {};

const encoder = new TextEncoder();

/** Gives a promise only for a body that takes one to get at. */
export function prepareRequest(
  input: RequestInfo | URL,
  given: FetchInit | null | undefined,
  defaults: RequestSettings,
): Outgoing | Promise<Outgoing> {
  const init = given ?? NO_INIT;
  const request = input instanceof Request ? input : undefined;
  const target = parseTarget(request?.url ?? input as string | URL);
  const method = normalizeMethod(init.method ?? request?.method ?? "GET");
  const settings = given ? requestSettings(given, defaults) : defaults;
  const signal = init.signal === undefined ? request?.signal : init.signal;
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
  const content = init.body ?? request?.body ?? null;
  if (content !== null && (method === "GET" || method === "HEAD")) {
    throw new TypeError(`Cannot fetch: a ${method} request can have no body`);
  }
  const finish = (body: Body): Outgoing => ({
    method,
    target,
    fields: withLength(fields, method, body),
    body,
    signal: signal ?? undefined,
    settings,
    redirect,
    onInterim: init.onInterim,
    tunnel: undefined,
  });
  const owner = init instanceof Request ? init : request;
  const body = extractBody(content, fields, owner);
  return body instanceof Promise ? body.then(finish) : finish(body);
}

/** The caller's headers, with those that every request has. */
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

export function addDefault(fields: Field[], field: Field): void {
  if (getField(fields, field[0]) === undefined) fields.push(field);
}

/** Whether the body can be sent from its start. */
export function canSendAgain(body: Body): boolean {
  return !(body instanceof Response && (body.bodyUsed || body.body!.locked));
}

/** Whether the request is sure to be sent again if its connection is lost. */
export function isReplayable({ method, body, settings }: Outgoing): boolean {
  return IDEMPOTENT_METHODS.includes(method) && settings.maxReplays > 0 &&
    !(body instanceof Response);
}

/** Tells the source of a stream that will never be sent. */
export function cancelUnsent(body: Body, reason?: unknown): void {
  if (body instanceof Response && canSendAgain(body)) {
    body.body!.cancel(reason).catch(ignore);
  }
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

/** Takes the content as it is now, and adds its type to the fields. */
function extractBody(
  content: BodyInit | null,
  fields: Field[],
  owner: Request | undefined,
): Body | Promise<Body> {
  if (content === null) return null;
  if (typeof content === "string") {
    addDefault(fields, ["content-type", "text/plain;charset=UTF-8"]);
    return encoder.encode(content);
  }
  if (content instanceof Uint8Array) return new Uint8Array(content);
  const message = new Response(content);
  if (content instanceof ReadableStream) {
    const owned = owner?.body === content;
    const holder = owned ? owner : message;
    if (isFixed(holder)) return holder.bytes();
    return owned ? carryTrailers(owner, message) : message;
  }
  const type = message.headers.get("content-type");
  if (type !== null) addDefault(fields, ["content-type", type]);
  if (content instanceof Blob) return content;
  if (content instanceof FormData) return message.blob();
  return Symbol.asyncIterator in Object(content) ? message : message.bytes();
}

/** Only for a stream is the caller's `content-length` believed. */
function withLength(fields: Field[], method: string, body: Body): Field[] {
  const declared = getField(fields, "content-length") !== undefined;
  if (body instanceof Response) {
    // HTTP/1 can send trailers only after chunks.
    const source = getTrailerSource(body);
    const trailers = source && (source.promised || getField(fields, "trailer"));
    if (!trailers) return fields;
  }
  if (declared) fields = fields.filter(([name]) => name !== "content-length");
  if (body instanceof Response) return fields;
  if (body !== null || EXPECTS_BODY.has(method)) {
    const length = body instanceof Blob ? body.size : body?.length ?? 0;
    fields.push(["content-length", String(length)]);
  }
  // RFC 9110 §10.1.1: there is no expectation without content.
  return body === null && getField(fields, "expect") !== undefined
    ? fields.filter(([name]) => name !== "expect")
    : fields;
}
