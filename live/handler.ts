import { checkGuardedOptions } from "../_internal/guard_options.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { notFound } from "../middleware/handlers.ts";
import type { DeflateOptions } from "../websocket/deflate.ts";
import { allowsOrigin, type OriginPolicy } from "../websocket/origin.ts";
import { upgradeWebSocket } from "../websocket/upgrade.ts";
import { resolveLimits } from "./_page/limits.ts";
import { Usage, usages } from "./_page/usage.ts";
import { PROTOCOL } from "./_protocol.ts";
import { scriptServer } from "./_scripts.ts";
import { Page, type PageOptions } from "./page.ts";
import { Resolver } from "./resolver.ts";

/** Options of {@linkcode liveHandler}. */
export interface LiveHandlerOptions<Context = unknown>
  extends Omit<PageOptions<Context>, "context"> {
  /** The source of idiomorph as a module: see `@tercel/net/live/idiomorph`. */
  idiomorph: string;
  /** Which pages may connect. Others get 403. Default `"same-origin"`. */
  origin?: OriginPolicy;
  /** Gives each page its `context`, from the request that opens its socket. */
  context?(request: Request, info: HandlerInfo): Context | Promise<Context>;
  /** Accepts permessage-deflate. Default `false`. */
  compression?: boolean | DeflateOptions;
}

/** Serves the socket and the browser script. Disposing of it closes it. */
export interface LiveHandler<Context = unknown> extends AsyncDisposable {
  /** Answers a request. */
  (request: Request, info?: HandlerInfo): Promise<Response>;
  /** The pages that are connected now. */
  readonly pages: ReadonlySet<Page<Context>>;
  /** Closes every page, refuses new ones, and waits for the views to close. */
  close(): Promise<void>;
}

/**
 * A message of up to this many times `maxMessageSize` is read and dropped, and
 * the page goes on. A larger one closes the socket.
 */
const TOLERANCE = 16;

const GUARDED = {
  owner: "liveHandler()",
  guards: ["origin", "context"],
  aliases: {
    allowedOrigins: "origin",
    checkOrigin: "origin",
    check_origin: "origin",
    cors: "origin",
    verifyClient: "origin, or middleware in front of the handler",
    createContext: "context",
  },
};

/**
 * A handler for `serve` or `Deno.serve`, to be given every request under one
 * path of your choice. Pages load `<path>/client.js` as a module, which
 * connects to `<path>/socket`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { liveHandler, Resolver } from "@tercel/net/live";
 * import { idiomorph } from "@tercel/net/live/idiomorph";
 *
 * const secret = crypto.getRandomValues(new Uint8Array(32));
 * const resolver = new Resolver({ secret, views: {} });
 * await using live = liveHandler({ resolver, idiomorph });
 * const response = await live(new Request("http://localhost/live/client.js"));
 * assertEquals(response.status, 200);
 * ```
 *
 * @throws {TypeError} For a missing resolver or idiomorph, or a misspelt guard.
 * @throws {RangeError} For a limit that is not above 0.
 */
export function liveHandler<Context = unknown>(
  options: LiveHandlerOptions<Context>,
): LiveHandler<Context> {
  checkGuardedOptions(options, GUARDED);
  const { resolver, idiomorph, origin = "same-origin", compression } = options;
  if (!(resolver instanceof Resolver)) {
    throw new TypeError(
      "Cannot serve live views: pass a Resolver as the resolver option",
    );
  }
  if (typeof idiomorph !== "string") {
    throw new TypeError(
      'Cannot serve live views: pass the idiomorph of "@tercel/net/live/idiomorph"',
    );
  }
  const { maxMessageSize, maxBacklog } = resolveLimits(options, GUARDED.owner);
  const serveScript = scriptServer(idiomorph);
  const pages = new Set<Page<Context>>();
  const connections = new WeakMap<object, Usage>();
  let closed = false;

  async function connect(request: Request, info: HandlerInfo) {
    // Checked first, so that another site's page cannot make `context` run.
    if (!allowsOrigin(origin, request)) {
      return refuse(403, "the origin is not allowed");
    }
    const context = await options.context?.(request, info);
    if (closed) return refuse(503, "the server is stopping");
    const { socket, response } = upgradeWebSocket(request, {
      protocols: [PROTOCOL],
      compression,
      maxMessageSize: maxMessageSize * TOLERANCE,
      maxBufferedAmount: Math.max(maxBacklog, maxMessageSize * TOLERANCE),
    });
    if (socket.state === "closed") return response;
    if (info.connection) {
      const usage = connections.get(info.connection) ?? new Usage();
      connections.set(info.connection, usage);
      usages.set(socket, usage);
    }
    const page = new Page(socket, { ...options, context });
    pages.add(page);
    page.run().catch(console.error)
      .finally(() => pages.delete(page));
    return response;
  }

  async function close(): Promise<void> {
    closed = true;
    await Promise.all(Array.from(pages, (page) => page.close()));
  }

  const handler = async (request: Request, info: HandlerInfo = {}) => {
    const name = new URL(request.url).pathname.split("/").at(-1)!;
    if (name === "socket") return await connect(request, info);
    return await serveScript(name, request) ?? notFound();
  };
  return Object.assign(handler, { pages, close, [Symbol.asyncDispose]: close });
}

function refuse(status: number, why: string): Response {
  return new Response(`Cannot open the WebSocket: ${why}\n`, { status });
}
