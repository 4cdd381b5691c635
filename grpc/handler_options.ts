import type { Compression } from "./_wire/compression.ts";
import type { MessageLimits } from "./_wire/framing.ts";
import type { ServerCall, ServerInterceptor } from "./server_call.ts";

/** Options of `grpcHandler`. */
export interface GrpcHandlerOptions extends MessageLimits {
  /** Functions that wrap each call. The first is outermost. Default: none. */
  interceptors?: readonly ServerInterceptor[];
  /** Lets tools such as grpcurl list and describe the services. Default `false`. */
  reflection?: boolean;
  /**
   * Bytes in the headers or the trailers of a response, with 32 for each field,
   * for an HTTP/2 caller that announces no limit of its own. Past it, status
   * text is cut and metadata fails the call. Default 64 KiB, at least 1 KiB.
   */
  maxSendMetadataSize?: number;
  /** Serves the Connect protocol beside gRPC and gRPC-Web. Default `true`. */
  connect?: boolean;
  /**
   * Compresses responses for callers that accept it. By default they are
   * compressed as the request was.
   */
  compression?: Compression;
  /**
   * Gets whatever is thrown that is not a `GrpcError`, while the caller gets
   * UNKNOWN. Default: the server's `onError`.
   */
  onError?(error: unknown, call: ServerCall): unknown;
}
