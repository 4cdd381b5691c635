import { concat } from "../_internal/bytes.ts";
import {
  isConnectionField,
  isToken,
  splitTokens,
  toFields,
  toHeaders,
} from "../http/fields.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import { readTrailers, withTrailers } from "../http/trailers.ts";
import { checkCount } from "../_internal/checks.ts";
import { tapBody } from "./_common/bodies.ts";
import {
  birth,
  isStorable,
  isUsable,
  requestDirectives,
} from "./_cache/rules.ts";
import { CacheStore, type Entry } from "./_cache/store.ts";
import { define } from "./_common/define.ts";
import {
  discard,
  editRequest,
  plain,
  rebuild,
  setSource,
} from "./_common/messages.ts";
import { weakMatch } from "./_common/preconditions.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode cache}. */
export interface CacheOptions extends PathOptions {
  /** The most bytes to keep, headers included. Default 32 MiB. */
  maxSize?: number;
  /** The largest body to keep. Default 2 MiB. */
  maxEntrySize?: number;
  /** The most responses to keep. Default 4,096. */
  maxEntries?: number;
  /**
   * Follows the rules for a cache that serves many users, as a proxy's does:
   * `private`, `s-maxage` and `proxy-revalidate`. Default `false`.
   */
  shared?: boolean;
}

/** A cache in memory. Closing it empties it. */
export interface CacheMiddleware extends Middleware {
  /** Forgets every response. */
  clear(): void;
}

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS", "QUERY"];
/** With these, the caller wants the server's own answer. */
const BYPASS = [
  "if-match",
  "if-modified-since",
  "if-none-match",
  "if-unmodified-since",
  "range",
  "upgrade",
];
/** One user's response is never another's, even if `vary` forgot to say so. */
const IDENTITY = ["authorization", "cookie", "x-api-key"];
/** A 304 cannot change these, which describe the stored bytes (RFC 9111 §3.2). */
const OF_BYTES = ["content-length", "content-encoding", "content-range"];

/**
 * Keeps responses to GET as `cache-control`, `expires` and `vary` allow, and
 * revalidates them by `etag` and `last-modified` (RFC 9111). A response is
 * stored as it is read, so one that is not read to its end is not kept.
 */
export function cache(options: CacheOptions = {}): CacheMiddleware {
  const { shared = false } = options;
  const maxEntrySize = checkCount(
    options.maxEntrySize ?? 2 * 1024 * 1024,
    "maxEntrySize",
  );
  const store = new CacheStore(
    checkCount(options.maxSize ?? 32 * 1024 * 1024, "maxSize"),
    checkCount(options.maxEntries ?? 4096, "maxEntries"),
  );

  async function ask(
    url: string,
    stale: Entry | undefined,
    request: Request,
    info: HandlerInfo,
    next: Handler,
  ): Promise<Response> {
    const asked = new Headers(request.headers);
    const ticket = store.ticket();
    const sent = Date.now();
    const validation = stale && conditionalOn(stale, request);
    const response = await next(validation ?? request, info);
    const born = birth(response.headers, sent);

    if (stale && validation && response.status === 304) {
      discard(response);
      store.forget(url, asked);
      if (!confirms(response, stale)) {
        return await ask(url, undefined, request, info, next);
      }
      const headers = refresh(stale.headers, response.headers);
      const entry = {
        ...stale,
        headers,
        born,
        variant: variantOf(headers, asked),
      };
      if (isStorable(asked, entry, shared)) store.put(entry, asked, ticket);
      return replay(entry, response.headers.getSetCookie());
    }
    if (response.status < 500) store.forget(url, asked);
    // What came from another URL is not this one's to keep.
    if (response.redirected || !isStorable(asked, response, shared)) {
      return response;
    }
    return record(response, maxEntrySize, (content) => {
      const variant = variantOf(content.headers, asked);
      store.put({ ...content, url, variant, born }, asked, ticket);
    });
  }

  const middleware = define(options, async (request, info, next) => {
    const url = request.url.split("#", 1)[0];
    if (!SAFE_METHODS.includes(request.method)) {
      let response: Response | undefined;
      try {
        return response = await next(request, info);
      } finally {
        for (const changed of changedUrls(url, response)) {
          store.invalidate(changed);
        }
      }
    }
    const directives = requestDirectives(request);
    if (
      request.method !== "GET" || directives.has("no-store") ||
      BYPASS.some((name) => request.headers.has(name))
    ) return await next(request, info);

    let entry = request.cache === "reload"
      ? undefined
      : store.get(url, request.headers);
    // A stored redirect is of no use to a caller who wants it followed.
    if (entry && request.redirect !== "manual" && isRedirect(entry)) {
      entry = undefined;
    }
    if (entry && isUsable(entry, directives, shared)) return replay(entry, []);
    if (directives.has("only-if-cached")) return plain(504);
    return await ask(url, entry, request, info, next);
  });
  const clear = (): void => store.clear();
  return Object.assign(middleware, { clear, close: clear });
}

type Content = Omit<Entry, "url" | "variant" | "born">;

/** Passes a response on, and calls back once all of it has been read. */
function record(
  response: Response,
  maxSize: number,
  keep: (content: Content) => void,
): Response {
  const { status, statusText } = response;
  let chunks: Uint8Array[] | undefined = [];
  let size = 0;
  const body = response.body && tapBody(response.body, {
    chunk(chunk) {
      if ((size += chunk.length) > maxSize) chunks = undefined;
      // A copy, since the reader may change or transfer its own.
      else if (chunk.length > 0) chunks?.push(new Uint8Array(chunk));
      return chunk;
    },
    async end(error) {
      if (error !== undefined || chunks === undefined) return;
      const trailers = toFields(await readTrailers(response));
      keep({ status, statusText, headers, body: concat(chunks), trailers });
    },
  });
  const passed = rebuild(response, body);
  const headers = storedHeaders(passed.headers);
  if (body === null) keep({ status, statusText, headers, body, trailers: [] });
  return passed;
}

function replay(entry: Entry, cookies: string[]): Response {
  const { status, statusText, trailers } = entry;
  let response = new Response(entry.body as BodyInit | null, {
    status,
    statusText,
    headers: entry.headers,
  });
  const age = Math.max(0, Math.floor((Date.now() - entry.born) / 1000));
  response.headers.set("age", String(age));
  for (const cookie of cookies) response.headers.append("set-cookie", cookie);
  if (trailers.length > 0) {
    response = withTrailers(response, toHeaders(trailers));
  }
  return setSource(response, entry.url, false);
}

/** RFC 9111 §3.1. A cookie is set once, and not by each use of the entry. */
function storedHeaders(headers: Headers): Headers {
  const dropped = ["set-cookie", ...splitTokens(headers.get("connection"))];
  return toHeaders(
    toFields(headers)
      .filter(([name]) => !isConnectionField(name) && !dropped.includes(name)),
  );
}

function variantOf(response: Headers, request: Headers): Entry["variant"] {
  const names = splitTokens(response.get("vary")).filter(isToken);
  return [...IDENTITY, ...names].map((name) => [name, request.get(name)]);
}

function conditionalOn(
  { headers }: Entry,
  request: Request,
): Request | undefined {
  const etag = headers.get("etag");
  const modified = headers.get("last-modified");
  if (etag === null && modified === null) return undefined;
  const copy = editRequest(request);
  if (etag !== null) copy.headers.set("if-none-match", etag);
  if (modified !== null) copy.headers.set("if-modified-since", modified);
  return copy;
}

/** RFC 9111 §4.3.4: whether a 304 is about this entry. */
function confirms(response: Response, { headers }: Entry): boolean {
  const etag = response.headers.get("etag");
  return !response.redirected &&
    (etag === null || weakMatch(etag, headers.get("etag") ?? etag));
}

function refresh(stored: Headers, update: Headers): Headers {
  const headers = new Headers(stored);
  // With the old date, `expires` would count from the start again.
  headers.set("date", new Date(Date.now()).toUTCString());
  for (const [name, value] of storedHeaders(update)) {
    if (!OF_BYTES.includes(name)) headers.set(name, value);
  }
  return headers;
}

function isRedirect({ status, headers }: Entry): boolean {
  return status >= 300 && status < 400 && headers.has("location");
}

/** RFC 9111 §4.4. With no response, the change may still have been made. */
function changedUrls(url: string, response: Response | undefined): string[] {
  if (response === undefined) return [url];
  if (response.status >= 400) return [];
  const { headers } = response;
  const origin = URL.parse(url)?.origin;
  const others = [headers.get("location"), headers.get("content-location")]
    .map((reference) => URL.parse(reference ?? response.url, url))
    .filter((other) => other !== null && other.origin === origin)
    .map((other) => other!.href.split("#", 1)[0]);
  return [...new Set([url, ...others])];
}
