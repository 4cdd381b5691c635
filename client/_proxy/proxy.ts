import { abortable } from "../../_internal/async.ts";
import type { Connection } from "../../_internal/connection.ts";
import { checkGuardedOptions } from "../../_internal/guard_options.ts";
import { errors } from "../../_runtime/errors.ts";
import type { ConnectOptions, Endpoint } from "../../endpoint/endpoint.ts";
import { withConnectTimeout } from "../../endpoint/internal.ts";
import { type Fields, toFields } from "../../http/fields.ts";
import { Http1ClientSession } from "../../http1/client_session.ts";
import { type Connector, connectorFor } from "../_connector.ts";
import { readProxyEnvironment } from "./environment.ts";
import { addDefault } from "../_request_body.ts";
import { parseTarget, portOf } from "../_target.ts";
import { checkTunnelTarget, takeTunnel } from "../_tunnel.ts";
import type { ClientOptions, ProxyOptions } from "../options.ts";

/** Gives the proxy for a target, or `undefined` to connect directly. */
export type ProxyChooser = (target: URL) => Proxy | undefined;

/**
 * Checks a `proxy` option, and reads the environment if it says so.
 *
 * @throws {TypeError} If it names no HTTP proxy.
 */
export function proxyChooser(option: ClientOptions["proxy"]): ProxyChooser {
  if (option !== "environment") {
    const proxy = option === undefined ? undefined : new Proxy(option);
    return () => proxy;
  }
  const find = readProxyEnvironment();
  return (target) => {
    const url = find(target);
    return url === undefined ? undefined : new Proxy(url);
  };
}

/**
 * The CONNECT tunnel to the host and port of an `http:`, `https:`, `ws:` or
 * `wss:` URL, or `undefined` if no proxy applies. The caller adds any TLS.
 *
 * @throws {TypeError} If the option, or the variable that applies, names no
 * HTTP proxy.
 */
export function proxyEndpoint(
  target: URL,
  option: ClientOptions["proxy"],
): Endpoint | undefined {
  return proxyChooser(option)(target)
    ?.tunnelTo(`${target.hostname}:${portOf(target)}`);
}

/** An HTTP proxy. The connection to it is always HTTP/1.1. */
export class Proxy {
  readonly origin: string;
  /** The fields that are added to each request to the proxy. */
  readonly fields: Fields;
  readonly connector: Connector;

  constructor(proxy: string | URL | ProxyOptions) {
    const options = typeof proxy === "string" || proxy instanceof URL
      ? { url: proxy }
      : proxy;
    if (!/^https?:$/.test(URL.parse(options?.url)?.protocol ?? "")) {
      // The value is left out, since it may hold a password.
      throw new TypeError(
        'Cannot use the proxy: it must be an http: or https: URL, such as "http://host:3128", { url } or "environment"',
      );
    }
    checkGuardedOptions(options, {
      owner: "the proxy",
      guards: ["tls"],
      aliases: { ca: "tls", caCerts: "tls", proxyTls: "tls" },
    });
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
