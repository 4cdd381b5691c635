import { createConnection } from "../_internal/create_connection.ts";
import { ProtocolError } from "../http/errors.ts";
import type { ClientExchange } from "../http/exchange.ts";
import { splitTokens, toHeaders } from "../http/fields.ts";
import { isAuthority, type ResponseHead } from "../http/head.ts";
import { TunnelError } from "./errors.ts";
import type { Tunnel } from "./options.ts";

/** RFC 9110 §9.3.6: CONNECT has no default port. */
export function checkTunnelTarget(authority: string): void {
  if (isAuthority(authority) && /:\d+$/.test(authority)) return;
  throw new TypeError(
    `Cannot connect to ${JSON.stringify(authority)}: it must be host:port`,
  );
}

/**
 * Takes the tunnel that a response opens. `to` is a host and port for CONNECT,
 * and otherwise a protocol. If it opens none, the exchange is aborted and this throws.
 */
export function takeTunnel(
  exchange: ClientExchange,
  { status, fields }: ResponseHead,
  method: string,
  to: string,
): Tunnel {
  const headers = toHeaders(fields);
  const action = `${method === "CONNECT" ? "connect" : "upgrade"} to ${to}`;
  if (!exchange.switched) {
    exchange.abort();
    const message = `Cannot ${action}: the answer was ${status}`;
    throw new TunnelError(message, status, headers);
  }
  const chosen = splitTokens(headers.get("upgrade"));
  if (status === 101 && !chosen.includes(to.toLowerCase())) {
    exchange.abort();
    throw new ProtocolError(`Cannot ${action}: the server chose otherwise`);
  }
  let connection = exchange.takeOver();
  if (method === "CONNECT") {
    // TLS to the proxy does not protect the path beyond it, so `tls` is hidden.
    const { localAddr, remoteAddr } = connection;
    const info = { localAddr, remoteAddr, tls: undefined };
    connection = createConnection(connection, info);
  }
  return {
    connection,
    headers,
    version: exchange.version,
    [Symbol.asyncDispose]: async () => await connection[Symbol.asyncDispose](),
  };
}
