import type { ServerExchange } from "../http/exchange.ts";
import { getField } from "../http/fields.ts";
import type {
  Handler,
  HandlerHooks,
  HandlerInfo,
  ServeInfo,
} from "../http/handler.ts";
import type { Arrival } from "./_server/call_context.ts";
import { checkCompression, type Compression } from "./_wire/compression.ts";
import { deadlineExceeded } from "./_wire/failures.ts";
import { type MessageLimits, resolveMessageLimits } from "./_wire/framing.ts";
import { reflect } from "./_server/reflection.ts";
import { RequestExchange } from "./_server/request_exchange.ts";
import { type CallExchange, Responder } from "./_server/responder.ts";
import { ServedCall, type ServerSettings } from "./_server/served_call.ts";
import {
  accepts,
  type ContentType,
  parseCallHead,
  parseContentType,
} from "./call_head.ts";
import { GrpcError } from "./errors.ts";
import type { Route, ServiceImplementation } from "./implement.ts";
import type { ServerCall, ServerInterceptor } from "./server_call.ts";
import { Status } from "./status.ts";
import { encodeStatus } from "./status_fields.ts";

/** Options of {@linkcode grpcHandler}. */
export interface GrpcHandlerOptions extends MessageLimits {
  /** What stands around each call. The first is outermost. */
  interceptors?: readonly ServerInterceptor[];
  /** Lets tools such as grpcurl list and describe the services. Default off. */
  reflection?: boolean;
  /**
   * Compresses responses for callers that accept it. By default they are
   * compressed as the request was.
   */
  compression?: Compression;
  /**
   * Gets whatever is thrown that is no `GrpcError`, while the caller gets
   * UNKNOWN. Default: the server's `onError`.
   */
  onError?(error: unknown, call: ServerCall): unknown;
}

/** Serves gRPC and gRPC-Web, as a handler or as middleware. */
export interface GrpcHandler extends HandlerHooks {
  /** As middleware, it passes on every request that is not a call. */
  <Info extends HandlerInfo>(next: Handler<Info>): Handler<Info> & HandlerHooks;
  /** As a handler, it answers those with 415. */
  (request: Request, info?: HandlerInfo): Promise<Response>;
}

/**
 * Serves these services.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import * as grpc from "@tercel/net/grpc";
 * import { serve } from "@tercel/net/server";
 *
 * const text = grpc.jsonCodec<string>();
 * const Echo = grpc.defineService("demo.Echo", {
 *   Say: { kind: "unary", request: text, response: text },
 * });
 * await using server = await serve(
 *   { hostname: "127.0.0.1", port: 0 },
 *   grpc.grpcHandler([grpc.implement(Echo, { Say: (words) => `${words}!` })]),
 * );
 *
 * await using channel = new grpc.Channel(`http://127.0.0.1:${server.addr.port}`);
 * assertEquals(await grpc.createClient(Echo, channel).Say("Hi"), "Hi!");
 * ```
 */
export function grpcHandler(
  services: readonly ServiceImplementation[],
  options: GrpcHandlerOptions = {},
): GrpcHandler {
  const router = new Router(services, options);
  const around = (next: Handler & HandlerHooks) =>
    Object.assign(
      (request: Request, info: HandlerInfo) =>
        router.serveRequest(request, info) ?? next(request, info),
      {
        serveExchange: (exchange: ServerExchange, info: ServeInfo) =>
          router.serveExchange(exchange, info) ||
          (next.serveExchange?.(exchange, info) ?? false),
      },
      next.close && { close: () => next.close!() },
    );
  return Object.assign(
    (first: Request | Handler, info?: HandlerInfo) =>
      typeof first === "function"
        ? around(first)
        : router.serveRequest(first, info) ?? Promise.resolve(notGrpc()),
    { serveExchange: router.serveExchange.bind(router) },
  ) as GrpcHandler;
}

/** Not 200, which another kind of client would take for success. */
function notGrpc(): Response {
  return new Response("This address serves gRPC and gRPC-Web only\n", {
    status: 415,
  });
}

class Router {
  readonly #routes = new Map<string, Route>();
  readonly #settings: ServerSettings;
  readonly #compression: Compression | undefined;

  constructor(
    services: readonly ServiceImplementation[],
    options: GrpcHandlerOptions,
  ) {
    if (!Array.isArray(services) || services.some((each) => !each?.routes)) {
      throw new TypeError(
        "Cannot serve gRPC: pass an array of what implement() gives",
      );
    }
    checkCompression(this.#compression = options.compression);
    this.#settings = {
      ...resolveMessageLimits(options),
      interceptors: [...options.interceptors ?? []],
      onError: options.onError,
    };
    const all = services.concat(options.reflection ? reflect(services) : []);
    for (const route of all.flatMap(({ routes }) => routes)) {
      const { path } = route.method;
      if (this.#routes.has(path)) {
        throw new TypeError(`Cannot serve ${path}: it is implemented twice`);
      }
      this.#routes.set(path, route);
    }
  }

  serveExchange(exchange: ServerExchange, info: ServeInfo): boolean {
    const head = exchange.request;
    const type = parseContentType(getField(head.fields, "content-type"));
    if (type === undefined || head.method === "CONNECT") return false;
    this.#serve(exchange, type, { head, info, request: undefined });
    return true;
  }

  serveRequest(
    request: Request,
    info: HandlerInfo = {},
  ): Promise<Response> | undefined {
    const type = parseContentType(request.headers.get("content-type"));
    if (type === undefined) return undefined;
    const native = type.protocol === "grpc";
    const exchange = new RequestExchange(request, info, native);
    // Only Deno.serve gives an address without the protocol.
    if (native && info.protocol === undefined && "remoteAddr" in info) {
      const why =
        "Cannot serve gRPC: Deno.serve cannot send trailers. Use Tercel's serve(), or call with gRPC-Web";
      new Responder(exchange, type)
        .end(encodeStatus(new GrpcError(Status.UNIMPLEMENTED, why)));
    } else {
      this.#serve(exchange, type, { head: exchange.request, info, request });
    }
    return exchange.response;
  }

  #serve(exchange: CallExchange, type: ContentType, arrival: Arrival): void {
    const responder = new Responder(exchange, type);
    let call: ServedCall;
    try {
      const head = parseCallHead(arrival.head);
      const route = this.#find(head.path, head.format);
      if (head.timeout === 0) throw deadlineExceeded();
      const wanted = this.#compression ?? head.compression;
      if (wanted === head.compression || accepts(arrival.head, wanted)) {
        responder.compression = wanted;
      }
      const settings = this.#settings;
      call = new ServedCall(
        exchange,
        responder,
        arrival,
        head,
        route,
        settings,
      );
    } catch (error) {
      if (!(error instanceof GrpcError)) throw error;
      if (arrival.head.method === "POST") {
        return responder.end(encodeStatus(error));
      }
      return responder.end([...encodeStatus(error), ["allow", "POST"]], 405);
    }
    call.start();
  }

  #find(path: string, format: string): Route {
    const route = this.#routes.get(path);
    const expected = route?.method.request.format;
    if (route && (!format || !expected || format === expected)) return route;
    throw new GrpcError(
      Status.UNIMPLEMENTED,
      `Cannot call ${path.slice(0, 200)}: ${
        route ? `its messages are ${expected}` : "it is not implemented"
      }`,
    );
  }
}
