import { ignore } from "../_internal/async.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { hidden, isFixed, newRequest } from "../http/internal.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import {
  checked,
  define,
  direct,
  isMiddleware,
  isServed,
  outgoingInfo,
  outgoingOptions,
  promising,
} from "./_common/define.ts";
import {
  bodyOf,
  editRequest,
  editServedRequest,
  givenBodies,
  isNativeUpgrade,
} from "./_common/messages.ts";
import { checkNames, checkOptions, markNext } from "./_common/options.ts";
import { checkPrefix, pathAfter, slashlessMounts } from "./_common/paths.ts";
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
  /**
   * Adds a middleware, inside those before it. Gives this stack.
   *
   * @throws {TypeError} If it is no middleware, or `paths` is wrong.
   */
  use(middleware: MiddlewareInit, options?: PathOptions): Stack;
  /**
   * Hands the requests under a prefix to a handler, which closes with the stack.
   * They pass only through the middleware that was added before.
   *
   * @throws {TypeError} If the prefix is no plain path, or the handler is none.
   */
  mount(
    prefix: string,
    handler: Handler & Closable,
    options?: MountOptions,
  ): Stack;
  /**
   * Puts the stack around an app, which closes with it. The default is 404.
   *
   * @throws {TypeError} If the app is no handler, or a middleware gives none.
   */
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
    mount(prefix, handler, options = {}) {
      checkNames(options, "mount", { strip: ["stripPrefix"] });
      const { strip = false } = options;
      builders.push(mountBuilder(checkPrefix(prefix), handler, strip));
      return self;
    },
    run(app = notFound) {
      checkHandler(app, "run the app");
      const { handler, closer } = build(builders, app as Handler);
      // A new function, with none of the app's hooks: `serveExchange` would
      // let `serve` go around every layer.
      return Object.assign(promising(direct(handler)), closer);
    },
    wrap<Init extends RequestInit>(
      target?: Sender<Init> | { fetch: Sender<Init> },
    ) {
      if (typeof target === "object" && typeof target.fetch !== "function") {
        const why = mistakenFor(target) ?? "it has no fetch()";
        throw new TypeError(`Cannot wrap the client: ${why}`);
      }
      const send: Sender<Init> = typeof target === "object"
        ? target.fetch.bind(target)
        : target ?? ((request, init) => fetch(request, init));
      const { handler, closer } = build(
        builders,
        async (request, info) =>
          holding(
            request,
            await send(request, sendOptions(request, info) as Init),
          ),
      );
      const call: Fetch<Init> = async (input, init) => {
        const request = await toRequest(input, init);
        request.signal.throwIfAborted();
        const info = outgoingInfo(otherOptions(init));
        return holding(request, await handler(request, info));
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
    // A new function, so that no layer can copy the next one's hooks or close it.
    const [outer, ...closables] = builder(markNext(checked(handler)));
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
    const why = typeof middleware === "string"
      ? "it is a string; write use(middleware, { paths: [prefix] }) or mount()"
      : mistakenFor(middleware) ?? "it is no function, and has no handle()";
    throw new TypeError(`Cannot use the middleware: ${why}`);
  }
  if (typeof options === "function" || isLayer(options)) {
    throw new TypeError(
      "Cannot use two middleware at once: call use() for each",
    );
  }
  checkOptions(options, "use", {}, { prefix: "paths" });
  // Checked now, so that a bad prefix is reported where it was written.
  define(options, notFound);
  return (next) => {
    const made = instantiate(middleware, next);
    const inside: Handler = isLayer(made)
      ? (request, info) => made.handle(request, info, next)
      : checkMade(made, middleware);
    const handler = options.paths === undefined
      ? inside
      : define(options, direct(inside))(next);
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
    if (rest === "" && prefix !== "") slashlessMounts.set(info, prefix);
    if (isServed(info)) {
      return handler(editServedRequest(request, { url: url.href }), info);
    }
    if (!isNativeUpgrade(request)) {
      const kept = { url: true };
      return handler(editRequest(request, { url }, { kept }), info);
    }
    // `Deno.upgradeWebSocket` takes no copy, so the original gets the new URL.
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
  if (typeof handler === "function" && !isMiddleware(handler)) return handler;
  const why = isMiddleware(handler)
    ? "it is a middleware; give it to use(), with paths or its own prefix"
    : mistakenFor(handler) ?? "it is not a function";
  throw new TypeError(`Cannot ${action}: ${why}`);
}

/** Checks what a middleware returned when it was given the next handler. */
function checkMade(made: Handler, middleware: MiddlewareInit): Handler {
  if (typeof made === "function" && !isMiddleware(made)) return made;
  // A middleware of another shape has been called, and may be about to reject.
  Promise.resolve(made).catch(ignore);
  const why = isMiddleware(made)
    ? "it is another middleware; call the factory, as in use(factory())"
    : typeof middleware === "function" && middleware.length > 1
    ? "it is not a function; Hono's and Express's middleware go in their own app"
    : "it is not a function; write (next) => (request, info) => response";
  throw new TypeError(`Cannot use what the middleware gave: ${why}`);
}

/** The cause, for the objects that are commonly given in place of a function. */
function mistakenFor(value: unknown): string | undefined {
  const { then, fetch, run, wrap } = Object(value);
  if (then) return "it is a promise, not a function; await it first";
  if (run && wrap) return "it is a stack, not a function; call its run()";
  if (fetch) return "it is an app, not a function; mount or run its fetch";
  return undefined;
}

async function toRequest(
  input: string | URL | Request,
  init: RequestInit | undefined,
): Promise<Request> {
  const request = input instanceof Request
    ? editRequest(input, init)
    : newRequest(input, { duplex: "half", ...init } as RequestInit);
  // Inside a request a blob looks like a stream, which has no length or retry.
  // On Bun every body does. On Deno, asking would cost a string its length.
  const { body } = init ?? {};
  const looksStreamed = body instanceof Blob || body instanceof FormData ||
    (!IS_DENO && body && !(Symbol.asyncIterator in Object(body)) &&
      !isFixed(request));
  return looksStreamed
    ? editRequest(request, { body: await request.bytes() })
    : request;
}

const held = hidden<object[]>();

/**
 * Lets an abort reach a streamed body whose reader is all that the caller keeps.
 * For that, Node's `fetch` needs its request to stay alive, and Deno's its
 * response. Node's response must not: it is cancelled when it is collected.
 */
function holding(request: Request, response: Response): Response {
  const body = response instanceof Response && bodyOf(response);
  if (body instanceof ReadableStream) {
    const needed = IS_DENO ? [request, response] : [request];
    held.set(body, [...held.get(body) ?? [], ...needed]);
  }
  return response;
}

/** The second argument for the wrapped `fetch`. */
function sendOptions(request: Request, info: HandlerInfo): object | undefined {
  const options = outgoingOptions(info);
  const body = givenBodies.get(request);
  return body && !isFixed(request) ? { ...options, body } : options;
}

/** Options that the request now holds, and that middleware may have changed. */
const IN_REQUEST = ["method", "headers", "body", "signal", "redirect", "cache"];

function otherOptions(init: RequestInit | undefined): object {
  return Object.fromEntries(
    Object.entries(init ?? {}).filter(([name]) => !IN_REQUEST.includes(name)),
  );
}
