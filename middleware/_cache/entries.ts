/**
 * Turns responses into entries, and entries into answers and validations.
 *
 * @module
 */
import {
  isConnectionField,
  splitTokens,
  toFields,
  toHeaders,
} from "../../http/fields.ts";
import { withTrailers } from "../../http/trailers.ts";
import { parseHttpDate } from "../_common/http_date.ts";
import { editRequest, setSource } from "../_common/messages.ts";
import { checkPreconditions, weakMatch } from "../_common/preconditions.ts";
import { selectRange } from "../_common/ranges.ts";
import { ageOf } from "./rules.ts";
import type { Entry } from "./store.ts";

/** Checksums of the whole content, which are false of a part of it. */
const DIGESTS = ["content-digest", "content-md5"];
/** A 304 cannot change these, which describe the stored bytes (RFC 9111 §3.2). */
const OF_BYTES = [
  "content-encoding",
  "content-length",
  "content-range",
  ...DIGESTS,
];

/** The answer to a request from an entry: all of it, a range, or a 304. */
export function answer(entry: Entry, request: Headers): Response {
  const headers = new Headers(entry.headers);
  headers.set("age", String(Math.floor(ageOf(entry) / 1000)));
  const response = entry.status === 200 && narrowed(entry, request, headers) ||
    whole(entry, headers);
  return setSource(response, entry.url, false);
}

function whole(entry: Entry, headers: Headers): Response {
  const { status, statusText, body, trailers } = entry;
  const init = { status, statusText, headers };
  const response = new Response(body as BodyInit | null, init);
  if (trailers.length === 0) return response;
  return withTrailers(response, toHeaders(trailers));
}

/** The 304, 206 or 416 that the request's conditions and range call for. */
function narrowed(
  { body, born }: Entry,
  request: Headers,
  headers: Headers,
): Response | undefined {
  // RFC 9111 §4.3.2: without `last-modified`, the response's own date counts.
  const modified = () =>
    parseHttpDate(headers.get("last-modified") ?? headers.get("date")) || born;
  const unchanged = isConditional(request) &&
    checkPreconditions(request, headers, modified());
  if (unchanged) return unchanged;
  const range = selectRange(request, headers, body?.length ?? 0);
  if (!Array.isArray(range)) return range;
  for (const name of DIGESTS) headers.delete(name);
  const part = body!.subarray(...range) as BodyInit;
  return new Response(part, { status: 206, headers });
}

/** Whether the caller has a copy of its own, and asks if that has changed. */
export function isConditional(request: Headers): boolean {
  return request.has("if-none-match") || request.has("if-modified-since");
}

/** RFC 9111 §3.1. A cookie is set once, and not by each use of the entry. */
export function storedHeaders(headers: Headers): Headers {
  const dropped = ["set-cookie", ...splitTokens(headers.get("connection"))];
  return toHeaders(
    toFields(headers)
      .filter(([name]) => !isConnectionField(name) && !dropped.includes(name)),
  );
}

/**
 * A copy of the request that asks whether the entry has changed, in place of
 * the caller's own conditions. An entry without validators gives `undefined`.
 */
export function validationOf(
  { headers }: Entry,
  request: Request,
): Request | undefined {
  if (!headers.has("etag") && !headers.has("last-modified")) return undefined;
  const copy = editRequest(request);
  const replace = (name: string, value: string | null) =>
    value === null ? copy.headers.delete(name) : copy.headers.set(name, value);
  replace("if-none-match", headers.get("etag"));
  replace("if-modified-since", headers.get("last-modified"));
  return copy;
}

/** RFC 9111 §4.3.4: whether a 304 is about this entry. */
export function confirms(response: Response, { headers }: Entry): boolean {
  const etag = response.headers.get("etag");
  return !response.redirected &&
    (etag === null || weakMatch(etag, headers.get("etag") ?? etag));
}

/** An entry's headers, updated by those of a 304. */
export function refreshedHeaders(stored: Headers, update: Headers): Headers {
  const headers = new Headers(stored);
  // With the old date, `expires` would give a whole new lifetime.
  headers.set("date", new Date(Date.now()).toUTCString());
  for (const [name, value] of storedHeaders(update)) {
    if (!OF_BYTES.includes(name)) headers.set(name, value);
  }
  return headers;
}
