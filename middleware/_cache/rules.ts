/**
 * What a cache may store, and when it may use that without asking the origin.
 * Sections are of RFC 9111.
 *
 * @module
 */
import { splitTokens } from "../../http/fields.ts";
import { parseStrictDate } from "../_common/http_date.ts";
import { cacheControl } from "./control.ts";
import type { Entry } from "./store.ts";

/** The directives of `cache-control`, by lower-case name. */
export type Directives = ReadonlyMap<string, string>;

/** The options of `cache` that change the rules. */
export interface Policy {
  readonly shared: boolean;
  readonly heuristic: boolean;
}

/** What the rules need to know of a response. */
export type Head = Pick<Entry, "status" | "headers"> & Birth;

/** When a response had an age of zero. */
export type Birth = Pick<Entry, "born" | "bornMonotonic">;

/** RFC 9110 §15.1: statuses that may be stored without a stated lifetime. */
const CACHEABLE = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
/** §5.2.2.3: statuses whose rules for caching are known here. */
const UNDERSTOOD = [...CACHEABLE, 302, 303, 307];
const MAX_GUESSED_LIFETIME = 24 * 60 * 60 * 1000;
/** The directives that each `cache` mode of a request stands for. */
const MODES: Partial<Record<string, string[]>> = {
  "no-store": ["no-store"],
  "no-cache": ["no-cache"],
  "reload": ["no-cache"],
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

/** Whether a request refuses every stored response that is not validated anew. */
export function demandsValidation(asked: Directives): boolean {
  return asked.has("no-cache") || milliseconds(asked.get("max-age")) === 0;
}

/** §3: whether a response may be stored, and could be of use later. */
export function isStorable(
  request: Headers,
  head: Head,
  policy: Policy,
): boolean {
  const { status, headers } = head;
  const given = cacheControl(headers);
  if (status < 200 || status > 599) return false;
  // These answer one request's range or conditions, which are not in the key.
  if ([206, 304, 412, 416].includes(status)) return false;
  if (given.has("no-store")) return false;
  if (given.has("must-understand") && !UNDERSTOOD.includes(status)) {
    return false;
  }
  if (splitTokens(headers.get("vary")).includes("*")) return false;
  if (policy.shared) {
    if (given.has("private")) return false;
    // §3.5.
    const allowed = ["public", "s-maxage", "must-revalidate"];
    if (request.has("authorization") && !allowed.some((d) => given.has(d))) {
      return false;
    }
  }
  if (lifetime(head, given, policy) > 0) return true;
  return CACHEABLE.includes(status) &&
    (headers.has("etag") || headers.has("last-modified") ||
      given.has("stale-while-revalidate") || given.has("stale-if-error"));
}

/** §4.2.3, for a response whose request was `sent` at that `performance.now()`. */
export function birth(headers: Headers, sent: number): Birth {
  // §5.1: the first of a list counts, and an invalid age is ignored. A number
  // with a suffix, such as "60.5", still counts: that only shortens freshness.
  const age = milliseconds(/^\d+/.exec(headers.get("age") ?? "")?.[0]) ?? 0;
  const date = parseStrictDate(headers.get("date"));
  const [now, monotonic] = [Date.now(), performance.now()];
  // A date is rounded down to a whole second, which must not count as age.
  const apparent = Number.isNaN(date) ? 0 : now - (date + 999);
  const initial = Math.max(age + Math.floor(monotonic - sent), apparent);
  return { born: now - initial, bornMonotonic: monotonic - initial };
}

/**
 * §4.2 and §5.2: whether a stored response can answer a request at once. With
 * `"while-revalidating"` it can, if it is refreshed in the background (RFC 5861).
 */
export function usability(
  head: Head,
  asked: Directives,
  policy: Policy,
): "usable" | "while-revalidating" | "unusable" {
  const given = cacheControl(head.headers);
  if (asked.has("no-cache") || given.has("no-cache")) return "unusable";
  const age = ageOf(head);
  if (age >= (milliseconds(asked.get("max-age")) ?? Infinity)) {
    return "unusable";
  }
  const staleness = age - lifetime(head, given, policy) +
    (milliseconds(asked.get("min-fresh")) ?? 0);
  if (staleness < 0) return "usable";
  if (forbidsStale(given, policy)) return "unusable";
  const tolerance = asked.get("max-stale");
  if (tolerance !== undefined) {
    const tolerated = tolerance === "" || staleness <= milliseconds(tolerance)!;
    return tolerated ? "usable" : "unusable";
  }
  // §5.2.1.1 and §5.2.1.3: these ask for a fresh response.
  if (asked.has("max-age") || asked.has("min-fresh")) return "unusable";
  return staleness < (milliseconds(given.get("stale-while-revalidate")) ?? 0)
    ? "while-revalidating"
    : "unusable";
}

/** RFC 5861 §4: whether a stored response can stand in for a failure. */
export function isUsableOnError(
  head: Head,
  asked: Directives,
  policy: Policy,
): boolean {
  const given = cacheControl(head.headers);
  const tolerance = asked.get("stale-if-error") ??
    (asked.has("no-cache") ? undefined : given.get("stale-if-error"));
  if (tolerance === undefined || given.has("no-cache")) return false;
  const staleness = ageOf(head) - lifetime(head, given, policy);
  return staleness <
    (forbidsStale(given, policy) ? 0 : milliseconds(tolerance)!);
}

/**
 * A response's age in milliseconds. The wall clock can be set back, and the
 * monotonic one stops while the machine sleeps, so the greater age counts.
 */
export function ageOf({ born, bornMonotonic }: Head): number {
  return Math.max(Date.now() - born, performance.now() - bornMonotonic);
}

/** §4.2.4. */
function forbidsStale(given: Directives, { shared }: Policy): boolean {
  return given.has("must-revalidate") ||
    (shared && (given.has("proxy-revalidate") || given.has("s-maxage")));
}

/** §4.2.1: how long a response is fresh, in milliseconds. */
function lifetime(
  { status, headers, born }: Head,
  given: Directives,
  { shared, heuristic }: Policy,
): number {
  const stated = (shared ? given.get("s-maxage") : undefined) ??
    given.get("max-age");
  if (stated !== undefined) return milliseconds(stated)!;
  const date = parseStrictDate(headers.get("date")) || born;
  // §5.3: an invalid date has expired.
  const expires = headers.get("expires");
  if (expires !== null) return parseStrictDate(expires) - date || 0;
  if (!heuristic || !(CACHEABLE.includes(status) || given.has("public"))) {
    return 0;
  }
  // §4.2.2: a tenth of the time for which it has not changed.
  const unchanged = date - parseStrictDate(headers.get("last-modified"));
  return unchanged > 0 ? Math.min(unchanged / 10, MAX_GUESSED_LIFETIME) : 0;
}

/** From delta-seconds. A malformed value counts as zero. */
function milliseconds(seconds: string | undefined): number | undefined {
  if (seconds === undefined) return undefined;
  return /^\d+$/.test(seconds) ? Math.min(Number(seconds), 2 ** 31) * 1000 : 0;
}
