import type { Address, Connection } from "../_internal/connection.ts";
import type { NetAddr, UnixAddr } from "../_runtime/address.ts";
import type { AcceptWrapper, Endpoint } from "../endpoint/endpoint.ts";
import type { Named } from "../endpoint/named.ts";
import type { Handler, HandlerHooks, ServeInfo } from "../http/handler.ts";
import type { Limits } from "../http/limits.ts";

/** What `serve` runs: a function, with optional hooks as properties. */
export type ServeHandler<Addr extends Address = Address> =
  & Handler<ServeInfo<Addr>>
  & HandlerHooks;

/** A CONNECT request, which no `Request` can stand for. */
export interface ConnectRequest {
  /** The host and port to reach, as the client wrote them. */
  readonly authority: string;
  /** The request's headers. */
  readonly headers: Headers;
  /** Aborts if the client leaves. */
  readonly signal: AbortSignal;
  /** Answers 200 and gives the tunnel, yours to close. */
  accept(headers?: HeadersInit): Connection;
}

/** Options that can differ from one endpoint to the next. */
export interface ProtocolOptions {
  /** Speaks only this version. By default a port speaks both. */
  protocol?: "http1" | "http2";
  /** Limits that differ from the defaults. */
  limits?: Partial<Limits>;
  /** Decides when to accept, and sees each connection first. */
  wrapAccept?: AcceptWrapper;
}

/** Options of `serve` wherever it listens. */
export interface ServeOptions<Addr extends Address = Address>
  extends ProtocolOptions {
  /** The handler, if it is not the second argument. */
  handler?: ServeHandler<Addr>;
  /**
   * Closes the server and all its connections. Requests under way get 50 ms, so
   * that a handler can abort it and still answer.
   */
  signal?: AbortSignal;
  /** Called with each address once listening. The default prints it. */
  onListen?(addr: Addr): void;
  /**
   * Gets what a handler or its body throws. A response that it returns replaces
   * the 500, if nothing has been sent yet. The default prints the error, unless
   * it is the client's fault, which is answered with a 4xx.
   */
  onError?(error: unknown): Response | void | Promise<Response | void>;
  /**
   * Answers CONNECT: call `accept`, or return a response that refuses. Without
   * it, CONNECT gets 501.
   */
  onConnect?(
    request: ConnectRequest,
    info: ServeInfo<Addr>,
  ): Response | void | Promise<Response | void>;
  /** Hears why a connection failed or was refused. By default nothing is logged. */
  onConnectionError?(error: Error, remoteAddr: Addr | undefined): void;
  /** A certificate chain in PEM. With `key`, it turns TLS on. */
  cert?: string;
  /** The private key of `cert`, in PEM. */
  key?: string;
  /** Opens `key`, if that is encrypted. */
  passphrase?: string;
}

/** Options for a TCP port. */
export interface ServeTcpOptions extends ServeOptions<NetAddr> {
  /** Default `0.0.0.0`. */
  hostname?: string;
  /** Default 8000. 0 takes a free one. A string of digits works too. */
  port?: number;
  /**
   * Lets several processes share the port. On Deno it needs `--unstable-net`.
   * Default `false`.
   */
  reusePort?: boolean;
  /** How many connections may wait to be accepted. Default 4,096. */
  tcpBacklog?: number;
}

/** Options for a Unix socket. */
export interface ServeUnixOptions extends ServeOptions<UnixAddr> {
  /** The socket's file. */
  path: string;
}

/** Options for any endpoint, or for several by name. */
export interface ServeEndpointOptions extends ServeOptions {
  /** Where to listen. */
  endpoint: Endpoint | Named<Endpoint>;
  /** By name, what differs for one of the named endpoints. */
  perEndpoint?: Readonly<Record<string, ProtocolOptions>>;
}
