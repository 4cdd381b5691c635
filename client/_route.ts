import { abortable, toError } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { checkEndpoint, withConnectTimeout } from "../endpoint/_support.ts";
import { InterruptedError, ProtocolError } from "../http/errors.ts";
import type { ClientSession } from "../http/exchange.ts";
import type { Fields } from "../http/fields.ts";
import { Http1ClientSession } from "../http1/client_session.ts";
import { Http2ClientSession } from "../http2/client_session.ts";
import { type Connector, connectorFor } from "./_connector.ts";
import { PooledSession } from "./_pooled_session.ts";
import type { Proxy } from "./_proxy.ts";
import type { PoolSettings } from "./_settings.ts";
import { portOf } from "./_target.ts";
import type { ClientOptions } from "./options.ts";

/** What decides how an origin is reached. */
export interface Routing
  extends Pick<ClientOptions, "protocol" | "endpoint" | "tls"> {
  readonly proxy: Proxy | undefined;
}

const ALPN = { http1: ["http/1.1"], http2: ["h2"], any: ["h2", "http/1.1"] };

/** How to open sessions to one origin. */
export class Route {
  readonly origin: string;
  /** Present if requests go to a proxy in absolute form, with these fields. */
  readonly proxyFields: Fields | undefined;
  /** Whether a connection may turn out to be HTTP/2. */
  readonly offersHttp2: boolean;
  readonly #protocol: keyof typeof ALPN;
  readonly #connector: Connector;
  readonly #settings: PoolSettings;

  constructor(
    origin: string,
    routing: Routing,
    settings: PoolSettings,
    forTunnels: boolean,
  ) {
    const url = new URL(origin);
    const secure = url.protocol === "https:";
    const { proxy, protocol = forTunnels ? "http1" : "any" } = routing;
    let endpoint = typeof routing.endpoint === "function"
      ? routing.endpoint(new URL(origin))
      : routing.endpoint;
    if (endpoint !== undefined) checkEndpoint(endpoint, "the endpoint option");
    this.origin = origin;
    this.#settings = settings;
    // Proxies commonly allow CONNECT to port 443 alone.
    const forwards = proxy !== undefined && endpoint === undefined && !secure &&
      !forTunnels && protocol !== "http2";
    if (forwards) {
      this.proxyFields = proxy.fields;
      this.#connector = proxy.connector;
    } else {
      endpoint ??= proxy?.tunnelTo(`${url.hostname}:${portOf(url)}`);
      this.#connector = connectorFor(url, endpoint, routing.tls);
    }
    this.#protocol = forwards ? "http1" : protocol;
    this.offersHttp2 = protocol === "http2" ||
      (protocol === "any" && (secure || endpoint !== undefined));
  }

  open(signal: AbortSignal): Promise<PooledSession> {
    const { connectTimeout } = this.#settings;
    const options = { signal, connectTimeout };
    return withConnectTimeout(this.origin, options, async (signal) => {
      const connection = await this.#connector.connect({
        signal,
        connectTimeout: Infinity,
        alpn: ALPN[this.#protocol],
      });
      const session = await this.#startSession(connection, signal);
      return new PooledSession(session, connection, this.#settings);
    });
  }

  async #startSession(
    connection: Connection,
    signal: AbortSignal,
  ): Promise<ClientSession> {
    const { limits } = this.#settings;
    if (this.#protocol !== "http2" && connection.tls?.alpn !== "h2") {
      return new Http1ClientSession(connection, { limits });
    }
    const cannot = `Cannot speak HTTP/2 with ${this.origin}`;
    // RFC 9113 §3.3: prior knowledge is for cleartext alone.
    if (connection.tls !== undefined && connection.tls.alpn !== "h2") {
      connection.close();
      throw new ProtocolError(`${cannot}: it did not agree to it by ALPN`);
    }
    const session = new Http2ClientSession(connection, { limits });
    try {
      // Sending before the server has told its stream limit would get requests
      // refused whose bodies cannot be sent again.
      await abortable(session.ready, signal);
      return session;
    } catch (cause) {
      session.close();
      signal.throwIfAborted();
      const message = `${cannot}: ${toError(cause).message}`;
      throw cause instanceof ProtocolError
        ? Object.assign(new ProtocolError(message), { cause })
        : new InterruptedError("lost", message, { cause });
    }
  }
}
