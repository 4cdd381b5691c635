import { checkFlag, checkNames } from "./_common/options.ts";
import { ignore } from "../_internal/async.ts";
import type { Handler } from "../http/handler.ts";
import { isFixed } from "../http/internal.ts";
import { copyRequest } from "../http/take_over.ts";
import { carryTrailers } from "../http/trailers.ts";
import { normalizePath } from "../url/path.ts";
import { tapBody } from "./_common/bodies.ts";
import { define } from "./_common/define.ts";
import {
  editRequest,
  givenBodies,
  rebuild,
  setSource,
} from "./_common/messages.ts";
import type { Middleware } from "./types.ts";

/** A response to give a copy of, an error to throw, or a handler to call. */
export type MockReply = Response | Error | Handler;

/** Options of {@linkcode mock}. */
export interface MockOptions {
  /** Sends on what no route matches, in place of throwing. Default `false`. */
  passThrough?: boolean;
}

/** A stand-in for servers. */
export interface MockMiddleware extends Middleware {
  /** Copies of the last 1,000 requests, oldest first, with their bodies. */
  readonly requests: readonly Request[];
}

const MAX_REQUESTS = 1000;

/**
 * Answers requests from a table, for tests. A route is a path or a URL, perhaps
 * after a method and before query parameters that must be there. The first that
 * matches answers. Of a list of replies, each is used once and the last again.
 *
 * @throws {TypeError} If a route is malformed or has no reply.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { mock, retry, stack } from "@tercel/net/middleware";
 *
 * const server = mock({
 *   "GET /user": [new TypeError("lost"), Response.json({ name: "Ada" })],
 * });
 * const get = stack().use(retry({ initialBackoff: 0 })).use(server).wrap();
 * const response = await get("http://localhost/user");
 * assertEquals(await response.json(), { name: "Ada" });
 * assertEquals(server.requests.length, 2);
 * ```
 */
export function mock(
  routes: Readonly<Record<string, MockReply | readonly MockReply[]>>,
  options: MockOptions = {},
): MockMiddleware {
  checkNames(options, "mock", { passThrough: [] });
  const passThrough = checkFlag(options.passThrough, "passThrough");
  const table = Object.entries(routes).map(([route, replies]) => {
    const handlers = [replies].flat().map(toHandler);
    if (handlers.length > 0) return { matches: toTest(route), handlers };
    throw new TypeError(`Cannot mock "${route}": it has no reply`);
  });
  const requests: Request[] = [];
  const middleware = define({}, async (request, info, next) => {
    const { method } = request;
    if (!givenBodies.get(request) && !isFixed(request)) {
      // The record keeps each chunk, which the caller may refill.
      const body = tapBody(request.body!, info, {
        chunk: (it) => new Uint8Array(it),
      });
      request = editRequest(request, { body }, { kept: { body: true } });
    }
    // On Node, the signal of a bare clone goes deaf at a garbage collection.
    const clone = copyRequest(request.clone(), { signal: request.signal });
    const copy = carryTrailers(request, clone);
    if (requests.push(copy) > MAX_REQUESTS) {
      requests.shift()!.body?.cancel().catch(ignore);
    }
    const url = new URL(request.url);
    const { handlers } = table.find((it) => it.matches(method, url)) ?? {};
    if (handlers === undefined) {
      if (passThrough) return await next(request, info);
      throw new TypeError(`Cannot answer ${method} ${url}: no route is mocked`);
    }
    const handler = handlers.length > 1 ? handlers.shift()! : handlers[0];
    const response = await handler(request, info);
    return setSource(response, response.url || url.href, response.redirected);
  });
  return Object.assign(middleware, { requests });
}

function toHandler(reply: MockReply): Handler {
  if (typeof reply === "function") return reply;
  if (!(reply instanceof Response)) return () => Promise.reject(reply);
  // Not `clone()`: cancelling a clone's body waits for the original's.
  const empty = reply.body === null;
  let bytes: Promise<Uint8Array> | undefined;
  return async () =>
    rebuild(reply, empty ? null : await (bytes ??= reply.bytes()));
}

function toTest(route: string): (method: string, url: URL) => boolean {
  const [, verb, target] = /^(?:([a-z-]+) +)?(.*)$/is.exec(route.trim())!;
  const anywhere = target.startsWith("/");
  const wanted = URL.parse(anywhere ? `http://any${target}` : target);
  if (!wanted?.host) {
    throw new TypeError(
      `Cannot mock "${route}": it is not like "GET /path" or "https://host/path"`,
    );
  }
  const path = normalizePath(wanted.pathname);
  return (method, url) =>
    (verb === undefined || verb.toUpperCase() === method.toUpperCase()) &&
    (anywhere || url.origin === wanted.origin) &&
    normalizePath(url.pathname) === path &&
    [...wanted.searchParams].every((pair) => url.searchParams.has(...pair));
}
