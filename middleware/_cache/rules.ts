/**
 * What RFC 9111 lets a cache store, and use without asking.
 *
 * @module
 */
import { splitTokens } from "../../http/fields.ts";
import { cacheControl } from "./control.ts";
import type { Entry } from "./store.ts";
import { parseHttpDate } from "../_common/http_date.ts";

type Directives = Map<string, string>;

/** RFC 9110 §15.1: those that may be stored without being told so. */
const CACHEABLE = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
/** The directive that each `cache` mode of a request stands for. */
const MODES: Partial<Record<RequestCache, string[]>> = {
  "no-store": ["no-store"],
  "no-cache": ["no-cache"],
  "force-cache": ["max-stale"],
  "only-if-cached": ["max-stale", "only-if-cached"],
};

/** What a request asks of a cache, by header or by mode. */
export function requestDirectives({ headers, cache }: Request): Directives {
  const directives = cacheControl(headers);
  for (const name of MODES[cache] ?? []) directives.set(name, "");
  if (
    !headers.has("cache-control") &&
    splitTokens(headers.get("pragma")).includes("no-cache")
  ) directives.set("no-cache", "");
  return directives;
}

/** §3, and only what could be of use later. */
export function isStorable(
  request: Headers,
  { status, headers }: Pick<Entry, "status" | "headers">,
  shared: boolean,
): boolean {
  const given = cacheControl(headers);
  if (status < 200 || status === 206 || status === 304) return false;
  if (given.has("no-store")) return false;
  if (splitTokens(headers.get("vary")).includes("*")) return false;
  if (shared) {
    if (given.has("private")) return false;
    // §3.5.
    const allowed = ["public", "s-maxage", "must-revalidate"];
    if (request.has("authorization") && !allowed.some((d) => given.has(d))) {
      return false;
    }
  }
  return lifetime(headers, given, shared, Date.now()) > 0 ||
    (CACHEABLE.includes(status) &&
      (headers.has("etag") || headers.has("last-modified")));
}

/** §4.2.3: when, by our clock, a response that has just come was of age zero. */
export function birth(headers: Headers, sent: number): number {
  const age = milliseconds(headers.get("age")?.split(",")[0]) ?? 0;
  const date = parseHttpDate(headers.get("date"));
  // A date is cut to whole seconds, which must not count as age.
  return Math.min(sent - age, Number.isNaN(date) ? Infinity : date + 999);
}

/** §4.2 and §5.2: whether an entry can answer without the server. */
export function isUsable(
  { headers, born }: Entry,
  asked: Directives,
  shared: boolean,
): boolean {
  const given = cacheControl(headers);
  if (asked.has("no-cache") || given.has("no-cache")) return false;
  const age = Math.max(0, Date.now() - born);
  if (age >= (milliseconds(asked.get("max-age")) ?? Infinity)) return false;
  const left = lifetime(headers, given, shared, born) - age -
    (milliseconds(asked.get("min-fresh")) ?? 0);
  if (left > 0) return true;
  const strict = given.has("must-revalidate") ||
    (shared && (given.has("proxy-revalidate") || given.has("s-maxage")));
  const tolerance = asked.get("max-stale");
  if (strict || tolerance === undefined) return false;
  return tolerance === "" || -left <= milliseconds(tolerance)!;
}

/** §4.2.1. Nothing is guessed: without a stated lifetime it is zero. */
function lifetime(
  headers: Headers,
  given: Directives,
  shared: boolean,
  born: number,
): number {
  const stated = (shared ? given.get("s-maxage") : undefined) ??
    given.get("max-age");
  if (stated !== undefined) return milliseconds(stated)!;
  const date = parseHttpDate(headers.get("date")) || born;
  return parseHttpDate(headers.get("expires")) - date || 0;
}

/** From delta-seconds. What is malformed counts as zero. */
function milliseconds(seconds: string | undefined): number | undefined {
  if (seconds === undefined) return undefined;
  return /^\d+$/.test(seconds) ? Math.min(Number(seconds), 2 ** 31) * 1000 : 0;
}
