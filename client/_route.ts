import { ignore } from "../_internal/async.ts";
import { checkEndpoint, withConnectTimeout } from "../endpoint/internal.ts";
import { InterruptedError, ProtocolError } from "../http/errors.ts";
import type { Fields } from "../http/fields.ts";
import { type Connector, connectorFor } from "./_connector.ts";
import { dial, type DialOptions } from "./_dial.ts";
import { PooledSession } from "./_pooled_session.ts";
import type { ProxyChooser } from "./_proxy/proxy.ts";
import type { PoolSettings } from "./_settings.ts";
import { portOf } from "./_target.ts";
import type { ClientOptions } from "./options.ts";

/** What decides how an origin is reached. */
export interface Routing
  extends Pick<ClientOptions, "protocol" | "endpoint" | "tls"> {
  readonly proxyFor: ProxyChooser;
}

/** How to open sessions to one origin. */
export class Route {
  readonly origin: string;
  /** Present if requests go to a proxy in absolute form, with these fields. */
  readonly proxyFields: Fields | undefined;
  /** Whether a connection may turn out to be HTTP/2. */
  readonly offersHttp2: boolean;
  readonly #protocol: DialOptions["protocol"];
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
    const { protocol = forTunnels ? "http1" : "any" } = routing;
    let endpoint = typeof routing.endpoint === "function"
      ? routing.endpoint(new URL(origin))
      : routing.endpoint;
    // A promise is refused below, and its rejection must not end the process.
    if (endpoint instanceof Promise) endpoint.catch(ignore);
    if (endpoint !== undefined) checkEndpoint(endpoint, "the endpoint option");
    const proxy = endpoint === undefined ? routing.proxyFor(url) : undefined;
    this.origin = origin;
    this.#settings = settings;
    // Cleartext is forwarded, since many proxies allow CONNECT only to port 443.
    const forwards = proxy !== undefined && !secure &&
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
    const { connectTimeout, limits } = this.#settings;
    const options = { signal, connectTimeout };
    return withConnectTimeout(this.origin, options, async (signal) => {
      const { connection, session } = await dial(this.#connector, {
        protocol: this.#protocol,
        limits,
        signal,
        connectTimeout: Infinity,
        notHttp2: (cause) => notHttp2(this.origin, cause),
      });
      return new PooledSession(session, connection, this.#settings);
    });
  }
}

function notHttp2(origin: string, cause: Error): Error {
  const hint = origin.startsWith("http:")
    ? " (does this port need https://, or speak only HTTP/1.1?)"
    : "";
  const message = `Cannot speak HTTP/2 with ${origin}: ${cause.message}${hint}`;
  return cause instanceof ProtocolError
    ? Object.assign(new ProtocolError(message), { cause })
    : new InterruptedError("lost", message, { cause });
}
