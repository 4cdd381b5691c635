import type { Handler, HandlerInfo } from "../http/handler.ts";
import { define, outgoingInfo, outgoingOptions } from "./_common/define.ts";
import { editRequest, isNativeUpgrade } from "./_common/messages.ts";
import { checkPrefix, pathAfter } from "./_common/paths.ts";
import { notFound } from "./handlers.ts";
import type {
  Closable,
  Fetch,
  Layer,
  MiddlewareInit,
  PathOptions,
} from "./types.ts";

/** What a finished stack has besides being a function. */
export interface Closer extends AsyncDisposable {
  /**
   * Closes each layer once, from the outside in, even if one throws. It then
   * rejects with that error, or with an `AggregateError` of several.
   */
  close(): Promise<void>;
}

/** A stack around an app: a handler for `serve`, `Deno.serve` or a test. */
export interface StackHandler<Info = HandlerInfo> extends Closer {
  /** Answers a request. */
  (request: Request, info?: Info): Promise<Response>;
}

/** A stack around `fetch`, to be called in its place. */
export type StackFetch<Init = RequestInit> = Fetch<Init> & Closer;

/** Options of {@linkcode Stack.mount}. */
export interface MountOptions {
  /** Takes the prefix out of the URL that the handler sees. Default `false`. */
  strip?: boolean;
}

/** Middleware in order. The first is outermost. */
export interface Stack {
  /** Adds a middleware, inside those before it. Gives this stack. */
  use(middleware: MiddlewareInit, options?: PathOptions): Stack;
  /**
   * Hands the requests under a prefix to a handler, which closes with the stack.
   * They pass only through the middleware that was added before.
   */
  mount(
    prefix: string,
    handler: Handler & Closable,
    options?: MountOptions,
  ): Stack;
  /** Puts the stack around an app, which closes with it. The default is 404. */
  run<Info extends HandlerInfo = HandlerInfo>(
    app?: Handler<Info> & Closable,
  ): StackHandler<Info>;
  /**
   * Puts the stack around `fetch`, or around the `fetch` of a client, which
   * stays yours to close. The default is the global one.
   */
  wrap<Init extends RequestInit = RequestInit>(
    target?: Sender<Init> | { fetch: Sender<Init> },
  ): StackFetch<Init>;
}

/** What {@linkcode Stack.wrap} calls to send a request. */
export type Sender<Init = RequestInit> = (
  request: Request,
  init?: Init,
) => Response | Promise<Response>;

/**
 * Starts a stack of middleware.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { apiKey, helloWorld, stack } from "@tercel/net/middleware";
 *
 * await using app = stack()
 *   .use(apiKey({ keys: ["k"], paths: ["/api"] }))
 *   .run(helloWorld);
 * assertEquals((await app(new Request("http://a/api/x"))).status, 401);
 * assertEquals((await app(new Request("http://a/apiary"))).status, 200);
 * ```
 */
export function stack(): Stack {
  const builders: Builder[] = [];
  const self: Stack = {
    use(middleware, options = {}) {
      builders.push(useBuilder(middleware, options));
      return self;
    },
    mount(prefix, handler, { strip = false } = {}) {
      builders.push(mountBuilder(checkPrefix(prefix), handler, strip));
      return self;
    },
    run(app = notFound) {
      checkHandler(app, "run the app");
      const { handler, closer } = build(builders, app as Handler);
      // A new function, with none of the app's hooks: `serveExchange` would
      // let `serve` go around every layer.
      const call = async (request: Request, info: HandlerInfo = {}) =>
        await handler(request, info);
      return Object.assign(call, closer);
    },
    wrap<Init extends RequestInit>(
      target?: Sender<Init> | { fetch: Sender<Init> },
    ) {
      const send: Sender<Init> = typeof target === "object"
        ? target.fetch.bind(target)
        : target ?? ((request, init) => fetch(request, init));
      const { handler, closer } = build(
        builders,
        (request, info) => send(request, outgoingOptions(info) as Init),
      );
      const call: Fetch<Init> = async (input, init) => {
        const request = await toRequest(input, init);
        request.signal.throwIfAborted();
        return await handler(request, outgoingInfo(otherOptions(init)));
      };
      return Object.assign(call, closer);
    },
  };
  return self;
}

/** Makes one layer, and lists what is to be closed with it. */
type Builder = (next: Handler) => [Handler, ...Closable[]];

function build(
  builders: readonly Builder[],
  app: Handler & Closable,
): { handler: Handler; closer: Closer } {
  const owned: Closable[] = [app];
  let handler: Handler = app;
  for (const builder of builders.toReversed()) {
    const inner = handler;
    // Bare, so that no layer can copy the hooks of the next, or close it again.
    const [outer, ...closables] = builder((request, info = {}) =>
      inner(request, info)
    );
    handler = outer;
    owned.unshift(...closables);
  }
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => closed ??= closeAll(new Set(owned));
  return { handler, closer: { close, [Symbol.asyncDispose]: close } };
}

async function closeAll(owned: Iterable<Closable>): Promise<void> {
  const errors: unknown[] = [];
  for (const closable of owned) {
    try {
      await closable.close?.();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length === 1) throw errors[0];
  if (errors.length === 0) return;
  throw new AggregateError(errors, `Cannot close ${errors.length} layers`);
}

function useBuilder(middleware: MiddlewareInit, options: PathOptions): Builder {
  if (typeof middleware !== "function" && !isLayer(middleware)) {
    throw new TypeError(
      "Cannot use the middleware: it is no function, and has no handle()",
    );
  }
  // Now, so that a bad prefix is reported where it was written.
  define(options, notFound);
  return (next) => {
    const made = instantiate(middleware, next);
    const inside: Handler = isLayer(made)
      ? (request, info) => made.handle(request, info, next)
      : checkHandler(made, "use what the middleware gave");
    const handler = options.paths === undefined
      ? inside
      : define(options, (request, info) => inside(request, info))(next);
    const maker = middleware as Closable;
    return maker.close === made.close
      ? [handler, maker]
      : [handler, made, maker];
  };
}

function instantiate(
  middleware: MiddlewareInit,
  next: Handler,
): (Handler & Closable) | Layer {
  if (typeof middleware !== "function") return middleware;
  return isLayer(middleware.prototype)
    ? new (middleware as new (delegate: Handler) => Layer)(next)
    : (middleware as (next: Handler) => Handler | Layer)(next);
}

function mountBuilder(
  prefix: string,
  handler: Handler & Closable,
  strip: boolean,
): Builder {
  checkHandler(handler, "mount the handler");
  return (next) => [(request, info) => {
    const rest = pathAfter(prefix, request.url);
    if (rest === undefined) return next(request, info);
    if (!strip) return handler(request, info);
    const url = new URL(request.url);
    url.pathname = rest;
    if (!isNativeUpgrade(request)) {
      return handler(editRequest(request, { url }), info);
    }
    // Only this very request can be upgraded, so it has to show the URL itself.
    Object.defineProperty(request, "url", {
      value: url.href,
      configurable: true,
    });
    return handler(request, info);
  }, handler];
}

function isLayer(value: unknown): value is Layer {
  return typeof value === "object" &&
    typeof (value as Layer | null)?.handle === "function";
}

function checkHandler<T>(handler: T, action: string): T {
  if (typeof handler === "function") return handler;
  throw new TypeError(`Cannot ${action}: it is not a function`);
}

async function toRequest(
  input: string | URL | Request,
  init: RequestInit | undefined,
): Promise<Request> {
  const request = input instanceof Request
    ? editRequest(input, init)
    : new Request(input, init);
  // In a request these look like any stream, with no length and no second try.
  return init?.body instanceof Blob || init?.body instanceof FormData
    ? editRequest(request, { body: await request.bytes() })
    : request;
}

/** Options that the request now holds, and that middleware may have changed. */
const IN_REQUEST = ["method", "headers", "body", "signal", "redirect", "cache"];

function otherOptions(init: RequestInit | undefined): object {
  return Object.fromEntries(
    Object.entries(init ?? {}).filter(([name]) => !IN_REQUEST.includes(name)),
  );
}
