import type { ClientOptions } from "../client/options.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import type { TlsOptions } from "../endpoint/tls_options.ts";
import type { Limits } from "../http/limits.ts";
import type { MessageLimits } from "./_wire/framing.ts";
import type { CallDefaults, ClientInterceptor } from "./call_options.ts";
import type { ServiceConfig } from "./service_config.ts";

/**
 * Where a server is:
 *
 * - A URL: `https://host:port`, `http://host:port`, `unix:path` or any other
 *   that `parseEndpoint` takes. A web URL's path goes before each method's.
 * - One of gRPC's names: `dns:///host:port`, `dns:host:port`,
 *   `passthrough:///host:port`, `ipv4:address:port,…`, `ipv6:[address]:port,…`
 *   or `unix-abstract:name`. These use TLS if the `tls` option asks for it, or
 *   if the port is 443, which is the default.
 * - A bare `host:port`, if the `tls` option is set.
 * - An endpoint.
 */
export type Target = string | URL | Endpoint;

/**
 * `"failing"` means that every address has failed. It lasts through further
 * attempts, which show as `"connecting"` only while something waits for ready.
 */
export type ChannelState =
  | "idle"
  | "connecting"
  | "ready"
  | "failing"
  | "closed";

/** An address, such as `"10.0.0.7"`. Its port defaults to the target's. */
export type LookupAddress = string | { address: string; port?: number };

/**
 * Gives all the addresses of a host name. `port` is the target's, and `signal`
 * aborts once the answer is no longer wanted.
 */
export type Lookup = (
  hostname: string,
  context: { port: number; signal: AbortSignal },
) => readonly LookupAddress[] | PromiseLike<readonly LookupAddress[]>;

/** How a channel speaks the Connect protocol. */
export interface ConnectProtocolOptions {
  /** Uses GET for unary methods that have no side effects. Default `false`. */
  get?: boolean;
}

/** Pings that find a dead connection. They need HTTP/2. */
export interface KeepaliveOptions {
  /**
   * Milliseconds without a byte from the server that bring a ping. It doubles
   * when a server answers `too_many_pings`.
   */
  interval: number;
  /** Milliseconds of further silence that end the connection. Default 20,000. */
  timeout?: number;
  /** Pings also while no call is under way. Default `false`. */
  withoutCalls?: boolean;
}

/** The time between the starts of attempts to connect, give or take 20%. */
export interface ReconnectOptions {
  /** Milliseconds after the first failure. Default 1,000. */
  initialBackoff?: number;
  /** What each further wait is multiplied by. Default 1.6. */
  backoffMultiplier?: number;
  /** Milliseconds at which the wait stops growing. Default 120,000. */
  maxBackoff?: number;
}

/** Options of a `Channel`. */
export interface ChannelOptions extends CallDefaults, MessageLimits {
  /**
   * Whom to trust and what certificate to show. For a target that does not say
   * whether to use TLS, it decides that too: `true` trusts the public
   * authorities, and `false` is cleartext. Default: as the target says.
   */
  tls?: TlsOptions | boolean;
  /**
   * An HTTP proxy to tunnel through, or `"environment"` to follow `HTTPS_PROXY`
   * and its kin, as for a `Client`. Endpoints and Unix sockets do not use it.
   * Default: none.
   */
  proxy?: ClientOptions["proxy"];
  /** What to send as `:authority`. Default: the target's host and port. */
  authority?: string;
  /** Lets `credentials` go over a connection without TLS. Default `false`. */
  allowInsecureCredentials?: boolean;
  /** Functions that wrap each call, the first outermost. Default: none. */
  interceptors?: readonly ClientInterceptor[];
  /** Defaults for a service, `demo.Echo`, or a method, `demo.Echo/Say`. */
  methods?: Readonly<Record<string, CallDefaults>>;
  /** gRPC's service config, as an object or JSON text. Default: none. */
  serviceConfig?: ServiceConfig | string;
  /**
   * How calls are spread over addresses. Default: as the service config says,
   * or else `"pick-first"`.
   */
  balance?: "pick-first" | "round-robin";
  /** Finds the addresses of a target's host. Default: the system's resolver. */
  lookup?: Lookup;
  /** Milliseconds between lookups while the channel is in use. Default 30,000. */
  lookupInterval?: number;
  /** Speaks gRPC-Web: binary, or with `"text"` in base64. Default `false`. */
  web?: boolean | "text";
  /** Speaks the Connect protocol. Default `false`. */
  connect?: boolean | ConnectProtocolOptions;
  /** `"json"` uses the JSON form of codecs that have one. Default `"proto"`. */
  format?: "proto" | "json";
  /**
   * The version of HTTP for `web` or `connect`. Default: by ALPN under TLS, and
   * HTTP/1.1 in cleartext.
   */
  protocol?: "http1" | "http2";
  /** Default: no pings. */
  keepalive?: KeepaliveOptions;
  /** The waits between attempts to connect. */
  reconnect?: ReconnectOptions;
  /**
   * Milliseconds for each of: a lookup, an attempt to connect with its
   * handshakes, and a connection's first health report. Default 20,000.
   */
  connectTimeout?: number;
  /**
   * Milliseconds without calls after which connections close, and lookups and
   * attempts to connect stop. Default 30 minutes.
   */
  idleTimeout?: number;
  /** Connections to one address. Default 16, or 256 with `web` or `connect`. */
  maxConnections?: number;
  /** Calls that wait for a stream. Past it, RESOURCE_EXHAUSTED. Default 10,000. */
  maxQueued?: number;
  /** Bytes of a request stream that are kept to send again. Default 1 MiB. */
  retryBufferSize?: number;
  /** HTTP limits that differ from the defaults. */
  limits?: Partial<Limits>;
}
