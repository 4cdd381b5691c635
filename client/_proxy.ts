import { abortable } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import type { ConnectOptions, Endpoint } from "../endpoint/endpoint.ts";
import { withConnectTimeout } from "../endpoint/internal.ts";
import { type Fields, toFields } from "../http/fields.ts";
import { Http1ClientSession } from "../http1/client_session.ts";
import { type Connector, connectorFor } from "./_connector.ts";
import { addDefault } from "./_request.ts";
import { parseTarget } from "./_target.ts";
import { checkTunnelTarget, takeTunnel } from "./_tunnel.ts";
import type { ProxyOptions } from "./options.ts";

/** An HTTP proxy, spoken to in HTTP/1.1. */
export class Proxy {
  readonly origin: string;
  /** What each request to it carries. */
  readonly fields: Fields;
  readonly connector: Connector;

  constructor(proxy: string | URL | ProxyOptions) {
    const options = typeof proxy === "string" || proxy instanceof URL
      ? { url: proxy }
      : proxy;
    const { origin, credentials } = parseTarget(options.url);
    const fields = toFields(options.headers ?? []);
    if (credentials) addDefault(fields, ["proxy-authorization", credentials]);
    this.origin = origin;
    this.fields = fields;
    const url = new URL(origin);
    this.connector = connectorFor(url, options.endpoint, options.tls);
  }

  /** An endpoint for a host and port beyond the proxy. */
  tunnelTo(authority: string): Endpoint {
    checkTunnelTarget(authority);
    const endpoint: Endpoint = {
      hostname: authority.slice(0, authority.lastIndexOf(":"))
        .replace(/^\[(.+)\]$/, "$1"),
      bind: () =>
        Promise.reject(
          new errors.NotSupported(
            `Cannot bind ${endpoint}: a proxy only connects`,
          ),
        ),
      connect: (options = {}) =>
        withConnectTimeout(
          endpoint,
          options,
          (signal) => this.#open(authority, { ...options, signal }),
        ),
      toString: () => `tcp://${authority} via ${this.origin}`,
    };
    return endpoint;
  }

  async #open(authority: string, options: ConnectOptions): Promise<Connection> {
    const session = new Http1ClientSession(
      await this.connector.connect({ ...options, alpn: ["http/1.1"] }),
    );
    try {
      const { fields } = this;
      const exchange = session.request(
        { method: "CONNECT", scheme: "", authority, path: "", fields },
        null,
      );
      const head = await abortable(exchange.response, options.signal);
      return takeTunnel(exchange, head, "CONNECT", authority).connection;
    } catch (error) {
      session.close();
      throw error;
    }
  }
}
