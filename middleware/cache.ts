import { checkCount, checkDuration } from "../_internal/checks.ts";
import { Cache } from "./_cache/cache.ts";
import { define } from "./_common/define.ts";
import { checkFlag, checkOptions } from "./_common/options.ts";
import type { Middleware, PathOptions } from "./types.ts";

const VARY = "a vary header in the responses, to keep them apart";

/** Options of {@linkcode cache}. */
export interface CacheOptions extends PathOptions {
  /** The most bytes to keep, headers included. Default 32 MiB. */
  maxSize?: number;
  /** The largest body to keep, in bytes. Default 2 MiB. */
  maxEntrySize?: number;
  /** The most responses to keep. Default 4,096. */
  maxEntries?: number;
  /**
   * Follows the rules for a cache that serves many users, as a proxy's does:
   * `private`, `s-maxage` and `proxy-revalidate`. Default `true` around a
   * handler. Around `fetch` it is `false`, but a `private` response is then
   * used again only for a request with the same headers.
   */
  shared?: boolean;
  /**
   * Guesses a lifetime for a response that states none: a tenth of the time
   * since its `last-modified`, and at most a day. Default `false`.
   */
  heuristic?: boolean;
  /**
   * Milliseconds that a miss waits for a request for the same response, before
   * it sends its own. With 0 it never waits. Default 5,000.
   */
  joinTimeout?: number;
}

/** A cache in memory. Closing it empties it. */
export interface CacheMiddleware extends Middleware {
  /** Forgets every response, and stops refreshing any. */
  clear(): void;
}

/**
 * Keeps responses to GET as RFC 9111 allows, revalidates them, and answers
 * conditional and range requests from them. It obeys `stale-while-revalidate`
 * and `stale-if-error`, and concurrent misses share one request. A response is
 * stored as it is read, so one that is not read to its end is not kept. Nor is
 * one that came through authentication, so put the cache inside that.
 *
 * @throws {RangeError} If a size or duration is negative or no number.
 * @throws {TypeError} If the name of a limit, or of `shared`, is misspelt.
 */
export function cache(options: CacheOptions = {}): CacheMiddleware {
  checkOptions(options, "cache", {
    maxSize: ["maxBytes", "size", "limit"],
    maxEntrySize: ["maxBodySize"],
    maxEntries: ["max", "maxCount", "maxItems", "maxKeys"],
    shared: [
      "isShared",
      "sharedCache",
      "public",
      ...(Object(options).type === "shared" ? ["type"] : []),
    ],
    joinTimeout: [],
  }, { appendKey: VARY, keyGenerator: VARY, vary: VARY });
  const instance = new Cache({
    maxSize: checkCount(options.maxSize ?? 2 ** 25, "maxSize"),
    maxEntrySize: checkCount(options.maxEntrySize ?? 2 ** 21, "maxEntrySize"),
    maxEntries: checkCount(options.maxEntries ?? 4096, "maxEntries"),
    joinTimeout: checkDuration(options.joinTimeout ?? 5000, "joinTimeout"),
    shared: checkFlag(options.shared, "shared") ?? undefined,
    heuristic: checkFlag(options.heuristic, "heuristic") ?? false,
  });
  const clear = (): void => instance.clear();
  const middleware = define(options, instance.handle.bind(instance));
  return Object.assign(middleware, { clear, close: clear });
}
