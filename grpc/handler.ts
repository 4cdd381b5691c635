import type { ServerExchange } from "../http/exchange.ts";
import type {
  Handler,
  HandlerHooks,
  HandlerInfo,
  ServeInfo,
} from "../http/handler.ts";
import { Router } from "./_server/router.ts";
import type { GrpcHandlerOptions } from "./handler_options.ts";
import type { ServiceImplementation } from "./implement.ts";

/** Serves gRPC, gRPC-Web and Connect, as a handler or as middleware. */
export interface GrpcHandler extends HandlerHooks {
  /** As middleware, it passes on every request that is not a call. */
  <Info extends HandlerInfo>(next: Handler<Info>): Handler<Info> & HandlerHooks;
  /** As a handler, it answers those with 404, 405 or 415. */
  (request: Request, info?: HandlerInfo): Promise<Response>;
}

/**
 * Serves these services over gRPC, gRPC-Web and Connect.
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
 *
 * @throws {TypeError} If a method is implemented twice, or an option is wrong.
 * @throws {RangeError} If a message size is less than 1.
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
        : router.serveRequest(first, info) ??
          Promise.resolve(router.refuse(first, info)),
    { serveExchange: router.serveExchange.bind(router) },
  ) as GrpcHandler;
}
