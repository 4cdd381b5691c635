import type { Endpoint } from "../endpoint/endpoint.ts";
import { Proxy } from "./_proxy/proxy.ts";
import type { ProxyOptions } from "./options.ts";

/**
 * A host and port beyond an HTTP proxy, as an endpoint. Connecting opens a
 * CONNECT tunnel, and rejects with a `TunnelError` if the proxy says no.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { httpProxy } from "@tercel/net/client";
 * import { tls } from "@tercel/net/endpoint";
 *
 * const database = tls(httpProxy("http://127.0.0.1:3128", "db.test:5432"));
 * assertEquals(database.hostname, "db.test");
 * ```
 *
 * @throws {TypeError} If the proxy's URL is not `http:` or `https:`, or the
 * authority is not `host:port`.
 */
export function httpProxy(
  proxy: string | URL | ProxyOptions,
  authority: string,
): Endpoint {
  return new Proxy(proxy).tunnelTo(authority);
}
