import type { PeerCertificate } from "../_internal/connection.ts";
import type { HandlerInfo } from "../http/handler.ts";
import type { GrpcProtocol } from "./call_head.ts";
import type { Interceptor } from "./interceptor.ts";
import type { Metadata } from "./metadata.ts";
import type { Method } from "./service.ts";

/** What a method's handler knows of its call. */
export interface ServerCall {
  /** The method that was called. */
  readonly method: Method;
  /** Whether it came as gRPC, gRPC-Web or Connect. */
  readonly protocol: GrpcProtocol;
  /** The HTTP request, for its URL and headers. Do not read its body. */
  readonly request: Request;
  /** What the server tells any handler. */
  readonly info: HandlerInfo;
  /** The caller's metadata. */
  readonly metadata: Metadata;
  /** The caller's address. */
  readonly remoteAddr: HandlerInfo["remoteAddr"];
  /** The caller's certificate, if it sent one and that was verified. */
  readonly peerCertificate: PeerCertificate | undefined;
  /** When the caller gives up, as `Date.now()` counts, or `Infinity`. */
  readonly deadline: number;
  /** Milliseconds until the deadline, and never below 0. */
  readonly timeLeft: number;
  /** Aborts, with a `GrpcError`, if the call is cancelled, late or broken. */
  readonly signal: AbortSignal;
  /** Sent before the first response. Later changes have no effect. */
  readonly responseHeaders: Metadata;
  /** Sent with the status. */
  readonly responseTrailers: Metadata;
  /**
   * Sends the response headers now, if they have not been sent. A unary Connect
   * call always sends them with its status.
   *
   * @throws {GrpcError} RESOURCE_EXHAUSTED, if they are too large for the caller.
   */
  sendHeaders(): void;
}

/** Wraps each call that a server handles. */
export type ServerInterceptor = Interceptor<ServerCall>;
