import { existing } from "../endpoint/existing.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import { tcp } from "../endpoint/tcp.ts";
import { tls } from "../endpoint/tls.ts";
import type { TlsOptions } from "../endpoint/tls_options.ts";
import { portOf } from "./_target.ts";

/** The part of an endpoint that a client uses. */
export type Connector = Pick<Endpoint, "connect">;

/**
 * Connects to `endpoint` if there is one, or else to the origin's host and port.
 * For an `https:` origin it adds TLS, unless the connection has it already.
 */
export function connectorFor(
  origin: URL,
  endpoint: Endpoint | undefined,
  options: TlsOptions | undefined,
): Connector {
  const inner = endpoint ?? tcp(origin.hostname, portOf(origin));
  if (origin.protocol === "http:") return inner;
  if (endpoint === undefined) return tls(inner, options);
  const serverName = options?.serverName ?? origin.hostname;
  return {
    async connect(connectOptions) {
      const connection = await endpoint.connect(connectOptions);
      if (connection.tls !== undefined) return connection;
      try {
        return await tls(existing(connection), { ...options, serverName })
          .connect(connectOptions);
      } catch (error) {
        connection.close();
        throw error;
      }
    },
  };
}
