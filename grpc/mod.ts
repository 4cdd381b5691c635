/**
 * gRPC, gRPC-Web and Connect: a server, a client, health, reflection, and the
 * pieces of the protocol. Generated services come in through
 * `@tercel/net/grpc/protobuf` or `@tercel/net/grpc/ts-proto`, and
 * `@tercel/net/grpc/grpc-js` runs grpc-js clients on a channel.
 *
 * @module
 */
export type { InflationLimits } from "../_internal/inflation_account.ts";
export type { Compression } from "./_wire/compression.ts";
export type { MessageLimits } from "./_wire/framing.ts";
export {
  type CallHead,
  type CallHeadInit,
  type ContentType,
  formatCallHead,
  formatMethodPath,
  type GrpcProtocol,
  parseCallHead,
  parseContentType,
  parseMethodPath,
} from "./call_head.ts";
export type {
  CallCredentials,
  CallDefaults,
  CallOptions,
  ClientCall,
  ClientInterceptor,
  CredentialsContext,
  RetryPolicy,
} from "./call_options.ts";
export {
  Channel,
  type ClientMethod,
  type PathOptions,
  type ResponseStream,
} from "./channel.ts";
export type {
  ChannelOptions,
  ChannelState,
  ConnectProtocolOptions,
  KeepaliveOptions,
  Lookup,
  LookupAddress,
  ReconnectOptions,
  Target,
} from "./channel_options.ts";
export { bytesCodec, type Codec, jsonCodec } from "./codec.ts";
export { createClient, type ServiceClient } from "./create_client.ts";
export {
  type ErrorDetail,
  GrpcError,
  type GrpcErrorOptions,
} from "./errors.ts";
export { type GrpcHandler, grpcHandler } from "./handler.ts";
export type { GrpcHandlerOptions } from "./handler_options.ts";
export { Health } from "./health.ts";
export {
  type HealthListMethod,
  type HealthMethod,
  HealthService,
  type ServingStatus,
} from "./health_service.ts";
export {
  implement,
  type MethodHandler,
  type Route,
  type ServiceHandlers,
  type ServiceImplementation,
} from "./implement.ts";
export type { Interceptor, MessageHooks } from "./interceptor.ts";
export {
  MessageDecoderStream,
  MessageEncoderStream,
  type MessageStreamOptions,
} from "./message_streams.ts";
export { Metadata, type MetadataInit, type MetadataValue } from "./metadata.ts";
export type { ServerCall, ServerInterceptor } from "./server_call.ts";
export {
  type CallKind,
  defineService,
  type MessageSource,
  type Method,
  type MethodDefinition,
  type MethodDefinitions,
  type Received,
  type Sent,
  type Service,
  type ServiceOptions,
} from "./service.ts";
export type { MethodConfig, ServiceConfig } from "./service_config.ts";
export {
  Status,
  statusFromHttp,
  statusFromReset,
  statusName,
} from "./status.ts";
export {
  decodeStatus,
  decodeStatusMessage,
  encodeStatus,
  encodeStatusMessage,
} from "./status_fields.ts";
export { decodeTimeout, encodeTimeout } from "./timeout.ts";
