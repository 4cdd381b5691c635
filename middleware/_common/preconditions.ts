/**
 * Conditional requests (RFC 9110 §13), for GET and HEAD.
 *
 * @module
 */
import { parseHttpDate } from "./http_date.ts";
import { plain } from "./messages.ts";

const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g;
/** These describe content, which a 304 does not have (RFC 9110 §15.4.5). */
const OF_CONTENT = [
  "content-digest",
  "content-encoding",
  "content-language",
  "content-length",
  "content-range",
  "content-type",
  "trailer",
];

/** The 304 or 412 that replaces a response with these headers, if one does. */
export function checkPreconditions(
  request: Headers,
  response: Headers,
  modified: number = parseHttpDate(response.get("last-modified")),
): Response | undefined {
  const etag = response.get("etag");
  // In the order of §13.2.2. A condition on the tag overrides one on the date.
  const ifMatch = request.get("if-match");
  const failed = ifMatch === null
    ? modified > parseHttpDate(request.get("if-unmodified-since"))
    : !listHas(ifMatch, etag, strongMatch);
  if (failed) {
    return plain(412, response.getSetCookie().map((c) => ["set-cookie", c]));
  }
  const ifNoneMatch = request.get("if-none-match");
  const unchanged = ifNoneMatch === null
    ? modified <= parseHttpDate(request.get("if-modified-since"))
    : listHas(ifNoneMatch, etag, weakMatch);
  if (!unchanged) return undefined;
  const headers = new Headers(response);
  for (const name of OF_CONTENT) headers.delete(name);
  return new Response(null, { status: 304, headers });
}

/** Whether a `range` is still of the representation that it was meant for. */
export function rangeApplies(request: Headers, response: Headers): boolean {
  const ifRange = request.get("if-range");
  return ifRange === null || strongMatch(ifRange, response.get("etag") ?? "") ||
    parseHttpDate(ifRange) === parseHttpDate(response.get("last-modified"));
}

/** RFC 9110 §8.8.3.2. */
export function weakMatch(a: string, b: string): boolean {
  return a.replace(/^W\//, "") === b.replace(/^W\//, "");
}

function strongMatch(a: string, b: string): boolean {
  return a === b && !a.startsWith("W/");
}

function listHas(
  list: string,
  etag: string | null,
  match: (a: string, b: string) => boolean,
): boolean {
  if (list === "*") return true;
  return etag !== null &&
    (list.match(ENTITY_TAG) ?? []).some((tag) => match(tag, etag));
}
