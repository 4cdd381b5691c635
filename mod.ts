/**
 * Tercel: HTTP/1.1, HTTP/2, WebSocket and gRPC for ordinary
 * `(Request) => Response` handlers. The everyday names are here, and each
 * module is a namespace.
 *
 * ```ts
 * import { Client, serve } from "@tercel/net";
 * import { assertEquals } from "@std/assert";
 *
 * await using server = await serve(
 *   { hostname: "127.0.0.1", port: 0 },
 *   (_request, info) => new Response(`Hello over ${info.protocol}`),
 * );
 * await using client = new Client({ protocol: "http2" });
 * const response = await client.fetch(`http://127.0.0.1:${server.addr.port}`);
 * assertEquals(await response.text(), "Hello over h2");
 * ```
 *
 * @module
 */
export * as client from "./client/mod.ts";
export * as endpoint from "./endpoint/mod.ts";
export * as grpc from "./grpc/mod.ts";
export * as http from "./http/mod.ts";
export * as http1 from "./http1/mod.ts";
export * as http2 from "./http2/mod.ts";
export * as live from "./live/mod.ts";
export * as middleware from "./middleware/mod.ts";
export * as parser from "./parser/mod.ts";
export * as pubsub from "./pubsub/mod.ts";
export * as server from "./server/mod.ts";
export * as task from "./task/mod.ts";
export * as url from "./url/mod.ts";
export * as websocket from "./websocket/mod.ts";

export {
  Client,
  type ClientOptions,
  httpProxy,
  TunnelError,
} from "./client/mod.ts";
export {
  composite,
  type Connection,
  type Endpoint,
  existing,
  type Listener,
  memory,
  memoryPair,
  named,
  parseEndpoint,
  proxyProtocol,
  tcp,
  tls,
  TlsError,
  unix,
} from "./endpoint/mod.ts";
export {
  bytesCodec,
  Channel,
  createClient,
  defineService,
  GrpcError,
  grpcHandler,
  Health,
  implement,
  jsonCodec,
  Metadata,
  type ServerCall,
  Status,
} from "./grpc/mod.ts";
export {
  carryTrailers,
  copyRequest,
  type Handler,
  type HandlerInfo,
  InterruptedError,
  type Limits,
  ProtocolError,
  readTrailers,
  type ServeInfo,
  StateError,
  takeOver,
  withTrailers,
} from "./http/mod.ts";
export { Http2Error } from "./http2/mod.ts";
export {
  html,
  LiveError,
  liveHandler,
  rawHtml,
  Resolver,
  View,
} from "./live/mod.ts";
export {
  apiKey,
  basicAuth,
  bearerAuth,
  bodyLimit,
  cache,
  compress,
  conditional,
  cors,
  credentials,
  errorHandler,
  HttpError,
  limiter,
  logger,
  LongTask,
  type Middleware,
  requestId,
  retry,
  securityHeaders,
  stack,
  staticFiles,
  timeout,
} from "./middleware/mod.ts";
export { ParseError, Parser } from "./parser/mod.ts";
export { Hub, HubError } from "./pubsub/mod.ts";
export {
  serve,
  type ServeHandler,
  type ServeOptions,
  type Server,
} from "./server/mod.ts";
export {
  Barrier,
  Condition,
  QueueFullError,
  runTask,
  Semaphore,
  spawnTask,
  Task,
  TaskStateError,
  Waiter,
  withBarrier,
} from "./task/mod.ts";
export {
  decodeQuery,
  encodeQuery,
  readForm,
  readMultipart,
  Reference,
  UrlError,
} from "./url/mod.ts";
export {
  broadcast,
  CloseCode,
  connectWebSocket,
  upgradeStandardWebSocket,
  upgradeWebSocket,
  type WebSocketConnection,
  WebSocketError,
} from "./websocket/mod.ts";
