import type { Connection } from "../_internal/connection.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import type { TlsOptions } from "../endpoint/tls_options.ts";
import type { HttpVersion } from "../http/head.ts";
import type { Limits } from "../http/limits.ts";

/**
 * Options of a client that a single request may override. `Infinity` turns a
 * limit off.
 */
export interface RequestOptions {
  /** Asks for gzip, deflate and Brotli, and decodes them. Default `true`. */
  decompress?: boolean;
  /** Redirects to follow before failing. Default 20. */
  maxRedirects?: number;
  /** How often a request is resent when that is safe. 0 never resends. Default 5. */
  maxReplays?: number;
  /** Milliseconds to wait for a free connection or stream. Default 300,000. */
  queueTimeout?: number;
  /** Milliseconds from the end of the request to the response's head. Default 300,000. */
  headTimeout?: number;
  /**
   * Milliseconds to wait for more of the response's body. The default is
   * `limits.stallTimeout` for a body with `content-length`, and none otherwise.
   */
  readTimeout?: number;
  /** Milliseconds that `expect: 100-continue` holds the body back. Default 1,000. */
  continueTimeout?: number;
}

/** The limits that apply to a client's connections. */
export type ClientLimits = Pick<
  Limits,
  | "maxHeaderSize"
  | "maxHeaderCount"
  | "stallTimeout"
  | "maxConcurrentStreams"
  | "frameBudget"
>;

/** An HTTP proxy. */
export interface ProxyOptions {
  /** Its `http:` or `https:` URL. A user and password there are sent as Basic. */
  url: string | URL;
  /** Headers for the proxy, such as `proxy-authorization`. */
  headers?: HeadersInit;
  /** TLS to the proxy itself, if its URL is `https:`. */
  tls?: TlsOptions;
  /** Where to reach it, in place of its URL's host and port. */
  endpoint?: Endpoint;
}

/** Options of {@linkcode Client}. */
export interface ClientOptions extends RequestOptions {
  /**
   * Speaks only this version; `"http2"` in cleartext is prior knowledge. By
   * default ALPN decides under TLS, and cleartext is HTTP/1.1.
   */
  protocol?: "http1" | "http2";
  /**
   * Where to connect. The default is the URL's host and port. A function chooses
   * for each origin, and returns `undefined` for the default. For an `https:` URL
   * the client adds TLS unless the endpoint has it.
   */
  endpoint?: Endpoint | ((origin: URL) => Endpoint | undefined);
  /**
   * An HTTP proxy for every origin that has no `endpoint`. `"environment"`
   * follows `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`, as they are
   * when the client is made. By default there is no proxy.
   */
  proxy?: "environment" | string | URL | ProxyOptions;
  /** TLS for `https:` URLs. By default the runtime's authorities are trusted. */
  tls?: Omit<TlsOptions, "alpn" | "clientAuth" | "certificates">;
  /**
   * Connections to one origin, as a hard limit. By default there are 128, not
   * counting those that hold an unread response, or that stayed busy while
   * requests waited for a second.
   */
  maxConnections?: number;
  /**
   * How many of those may be HTTP/2 and take new requests. Another is opened
   * only when all are at their stream limit. By default there is 1, with the same
   * exceptions.
   */
  maxHttp2Connections?: number;
  /** Requests that may wait for one origin. Default 65,536. */
  maxQueued?: number;
  /** Milliseconds to connect, with all handshakes. Default 30,000. */
  connectTimeout?: number;
  /** Milliseconds that an unused connection is kept. Default 30,000. */
  idleTimeout?: number;
  /** Limits that differ from the defaults. */
  limits?: Partial<ClientLimits>;
}

/** The second argument of {@linkcode Client.fetch}. */
export interface FetchInit extends RequestInit, RequestOptions {
  /** Called with each interim response, such as 103 Early Hints. */
  onInterim?(status: number, headers: Headers): void;
}

/** Options of {@linkcode Client.upgrade} and {@linkcode Client.connect}. */
export interface TunnelInit
  extends Pick<RequestOptions, "maxReplays" | "queueTimeout" | "headTimeout"> {
  /** Headers of the request. */
  headers?: HeadersInit;
  /** Gives up opening the tunnel. It has no effect on an open one. */
  signal?: AbortSignal;
}

/** An accepted upgrade or CONNECT. Disposing of it closes its connection. */
export interface Tunnel extends AsyncDisposable {
  /** The raw bytes in both directions, yours to close. */
  readonly connection: Connection;
  /** The headers of the response that accepted. */
  readonly headers: Headers;
  /** The protocol that carries it. */
  readonly version: HttpVersion;
}
