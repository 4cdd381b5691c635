import type { Endpoint } from "../endpoint/endpoint.ts";
import type { TlsOptions } from "../endpoint/tls_options.ts";
import type { Limits } from "../http/limits.ts";
import type { MessageLimits } from "./_wire/framing.ts";
import type { CallDefaults, ClientInterceptor } from "./call_options.ts";

/**
 * Where a server is: `https://host:port`, `http://host:port`, `unix:path`, any
 * other URL that `parseEndpoint` takes, or an endpoint. The path of a web URL
 * goes before that of each method.
 */
export type Target = string | URL | Endpoint;

/** `"failing"` means that every address failed and waits to be tried again. */
export type ChannelState =
  | "idle"
  | "connecting"
  | "ready"
  | "failing"
  | "closed";

/** Pings that find a dead connection. They need HTTP/2. */
export interface KeepaliveOptions {
  /** Milliseconds between pings. It doubles when a server says too many. */
  interval: number;
  /** Milliseconds without an answer that end the connection. Default 20,000. */
  timeout?: number;
  /** Pings also while no call is under way. Default `false`. */
  withoutCalls?: boolean;
}

/** How long an address that failed is left alone, give or take 20%. */
export interface ReconnectOptions {
  /** Milliseconds after the first failure. Default 1,000. */
  initialBackoff?: number;
  /** What each further wait is multiplied by. Default 1.6. */
  backoffMultiplier?: number;
  /** Where the wait stops growing. Default 120,000. */
  maxBackoff?: number;
}

/** Options of a `Channel`. */
export interface ChannelOptions extends CallDefaults, MessageLimits {
  /** Whom to trust and what certificate to show, for targets that are URLs. */
  tls?: TlsOptions;
  /** What to send as `:authority`. Default: the target's host and port. */
  authority?: string;
  /** Lets `credentials` go over a connection without TLS. Default `false`. */
  allowInsecureCredentials?: boolean;
  /** What stands around each call. The first is outermost. */
  interceptors?: readonly ClientInterceptor[];
  /** What differs for a service, `demo.Echo`, or a method, `demo.Echo/Say`. */
  methods?: Readonly<Record<string, CallDefaults>>;
  /** How calls are spread over several targets. Default `"pick-first"`. */
  balance?: "pick-first" | "round-robin";
  /** Speaks gRPC-Web: binary, or with `"text"` in base64. */
  web?: boolean | "text";
  /** The HTTP for gRPC-Web. Default: by ALPN, and HTTP/1.1 in cleartext. */
  protocol?: "http1" | "http2";
  /** Default: no pings. */
  keepalive?: KeepaliveOptions;
  /** The waits between attempts to connect. */
  reconnect?: ReconnectOptions;
  /** Milliseconds for one such attempt, with handshakes. Default 20,000. */
  connectTimeout?: number;
  /** Milliseconds that an unused connection is kept. Default 30 minutes. */
  idleTimeout?: number;
  /** Connections to one target. Default 16, and 256 with `web`. */
  maxConnections?: number;
  /** Calls that wait for a stream. Past it, RESOURCE_EXHAUSTED. Default 10,000. */
  maxQueued?: number;
  /** Bytes of a request stream that are kept to send again. Default 1 MiB. */
  retryBufferSize?: number;
  /** HTTP limits that differ from the defaults. */
  limits?: Partial<Limits>;
}
