/**
 * Changes requests and responses without losing trailers, cookies, an upgrade
 * or a known length.
 *
 * @module
 */
import { cancelSoon } from "../../_internal/cancel.ts";
import { splitTokens, toFields } from "../../http/fields.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import {
  correctCoding,
  type Derivation,
  deriveRequest,
  getTrailerSource,
  type Hidden,
  hidden,
  inRequestContext,
  isFetched,
  isFixed,
  messages,
  noteCopy,
  reasonPhrase,
  responseFields,
  type WholeBody,
} from "../../http/internal.ts";
import { canTakeOver } from "../../http/take_over.ts";
import { carryTrailers } from "../../http/trailers.ts";

/** A body, with `Uint8Array`s of any backing. */
type Body = ReadableStream<Uint8Array> | WholeBody;

/** Responses made here, which no other request can be sharing. */
const ours = hidden<true>();
/** The bytes that a request was made from here. Bun cannot tell them from a stream. */
export const givenBodies: Hidden<Uint8Array<ArrayBuffer>> = hidden();

/**
 * A copy whose headers can change. Return one of these once `body` has been
 * looked at: `Deno.serve` would send the original without its length.
 */
export function rebuild(response: Response, replacement?: Body): Response {
  const trailers = getTrailerSource(response);
  let body = replacement === undefined ? bodyOf(response) : replacement;
  if (replacement instanceof Uint8Array) {
    // Whoever reads the response may change the bytes, or take their buffer.
    const bytes = new Uint8Array(replacement);
    // Trailers hold on to a stream, and the runtime replaces one made of bytes.
    body = trailers === undefined ? bytes : ReadableStream.from([bytes]);
  }
  const { status, statusText: reason, url } = response;
  let fields = responseFields(response);
  // Once rebuilt, nothing shows that `fetch` has decoded the body.
  if (isFetched(response)) fields = correctCoding(response, fields);
  const copy = messages.makeResponse({ status, reason, fields }, body);
  if (url !== "") setSource(copy, url, response.redirected);
  ours.set(copy, true);
  return body === null || trailers === undefined
    ? copy
    : carryTrailers(response, copy);
}

/** A message's body, with no stream made for one that is already in memory. */
export function bodyOf(message: Request | Response): Body {
  const whole = messages.peekBody(message);
  return whole === undefined ? message.body : whole;
}

/** Sets `url` and `redirected`, which the constructor of `Response` cannot. */
export function setSource(
  response: Response,
  url: string,
  redirected: boolean,
): Response {
  return Object.defineProperties(response, {
    url: { value: url, configurable: true },
    redirected: { value: redirected, configurable: true },
  });
}

/** Changes a response's headers, in a copy unless it is one already. */
export function editHeaders(
  response: Response,
  edit: (headers: Headers) => void,
): Response {
  if (response.status < 200) {
    // The 101 of `Deno.upgradeWebSocket` must be returned itself.
    if (isMutable(response.headers)) edit(response.headers);
    return response;
  }
  const copy = ours.get(response) ? response : rebuild(response);
  edit(copy.headers);
  return copy;
}

function isMutable(headers: Headers): boolean {
  try {
    headers.delete("x-tercel-absent");
    return true;
  } catch {
    return false;
  }
}

/** Adds a name to `vary`, unless it is covered. */
export function addVary(headers: Headers, name: string): void {
  const vary = headers.get("vary");
  if (vary === null) return headers.append("vary", name);
  const names = splitTokens(vary);
  if (!names.includes(name.toLowerCase()) && !names.includes("*")) {
    headers.append("vary", name);
  }
}

/** A short answer in plain text, by default the status's name. */
export function plain(
  status: number,
  headers?: HeadersInit,
  text: string = reasonPhrase(status),
): Response {
  const response = new Response(`${text}\n`, { status, headers });
  // Bun gives a string no type, and a browser must not take this for HTML.
  if (!response.headers.has("content-type")) {
    response.headers.set("content-type", "text/plain;charset=UTF-8");
  }
  ours.set(response, true);
  return response;
}

/** Lets go of a response that will not be sent on. */
export function discard(
  response: Response,
  info: HandlerInfo,
  reason?: unknown,
): void {
  const body = bodyOf(response);
  if (!(body instanceof ReadableStream)) return;
  inRequestContext(info, () => cancelSoon(body, reason));
}

/**
 * Whether `Deno.upgradeWebSocket` may be given this request. It takes no copy,
 * and once it has run, nothing more of the request can be read.
 */
export function isNativeUpgrade(request: Request): boolean {
  return request.method === "GET" && !canTakeOver(request) &&
    splitTokens(request.headers.get("upgrade")).includes("websocket");
}

/** `copyRequest`, for a copy that goes on to the next handler. */
export function editRequest(
  request: Request,
  init: RequestInit & { url?: string | URL } = {},
  derivation?: Derivation,
): Request {
  const copy = deriveRequest(request, init, derivation);
  const body = init.body ?? givenBodies.get(request);
  if (body instanceof Uint8Array) {
    givenBodies.set(copy, body as Uint8Array<ArrayBuffer>);
  }
  return copy;
}

/** How {@linkcode editServedRequest} changes a request. */
interface ServedEdit {
  /** The same URL without a prefix of its path. */
  url?: string;
  /** Gives a second reason to abort. */
  signal?: () => AbortSignal;
}

/**
 * A copy of a request from Tercel's `serve`. The common GET is copied lazily,
 * and makes no signal until asked.
 */
export function editServedRequest(
  request: Request,
  { url, signal }: ServedEdit,
): Request {
  const kept = { body: true, url: url !== undefined };
  const { method, headers } = request;
  if (method !== "GET" || canTakeOver(request)) {
    return editRequest(request, { url }, { kept, signal: signal?.() });
  }
  const copy = messages.makeRequest({
    method,
    url: () => url ?? request.url,
    fields: () => toFields(headers) as [string, string][],
    field: (name) => headers.get(name),
    body: () => null,
    watch(abort) {
      for (const source of [request.signal, ...signal ? [signal()] : []]) {
        if (source.aborted) return abort(source.reason);
        source.addEventListener("abort", () => {
          // Naming the copy keeps it alive, and on Node its signal needs that.
          if (!copy.signal.aborted) abort(source.reason);
        });
      }
    },
  });
  noteCopy(request, copy, kept);
  return copy;
}

/**
 * Takes a request's body if it can be sent more than once. A stream cannot: it
 * stays in the request, and this gives `undefined`.
 */
export async function takeRepeatableBody(
  request: Request,
): Promise<Uint8Array<ArrayBuffer> | null | undefined> {
  if (messages.peekBody(request) === null) return null;
  if (!givenBodies.get(request) && !isFixed(request)) return undefined;
  return await request.bytes();
}

/** The media type of a message, in lower case and without parameters. */
export function mediaType(headers: Headers): string {
  return (headers.get("content-type") ?? "").split(";", 1)[0].trim()
    .toLowerCase();
}

/** A message's `content-length`, if it has a good one. */
export function declaredLength(headers: Headers): number | undefined {
  const value = headers.get("content-length");
  return value !== null && /^\d+$/.test(value) ? Number(value) : undefined;
}
