import type { ConnectionInfo } from "../_internal/connection.ts";
import { pollAll, receiveBody } from "../http/body.ts";
import { ProtocolError } from "../http/errors.ts";
import type { ServerExchange } from "../http/exchange.ts";
import { escapeRawBytes, isAuthority, type RequestHead } from "../http/head.ts";
import { requestInput } from "./_request_template.ts";

/**
 * Makes the `Request` for an exchange.
 *
 * @throws {ProtocolError} If no `Request` can stand for it.
 */
export function createRequest(
  exchange: ServerExchange,
  connection: ConnectionInfo,
  signal: AbortSignal,
): Request {
  const head = exchange.request;
  const { method, fields, upgrade } = head;
  const url = requestUrl(head, connection);
  let request: Request;
  try {
    // Each member of the options costs a conversion, so give only those needed.
    request = new Request(
      requestInput(url),
      exchange.hasBody && method !== "GET" && method !== "HEAD"
        ? { method, signal, body: requestBody(exchange) }
        : method === "GET"
        ? { signal }
        : { method, signal },
    );
  } catch {
    if (!URL.canParse(url)) throw new ProtocolError("The URL is malformed");
    throw unsupported(method);
  }
  // `Request` reads "head" as HEAD, but the wire does not.
  if (request.method !== method) throw unsupported(method);
  // Appending takes half the time of the `headers` option.
  const { headers } = request;
  let cookie: string | undefined;
  for (let i = 0; i < fields.length; i++) {
    const name = fields[i][0];
    const value = fields[i][1];
    // An offer that cannot be taken up is to be ignored (RFC 9110 §7.8).
    if (name === "upgrade" && upgrade === undefined) continue;
    if (name !== "cookie") headers.append(name, value);
    else if (cookie === undefined) headers.append(name, cookie = value);
    else headers.set(name, cookie += `; ${value}`);
  }
  if (upgrade !== undefined && exchange.version === "h2") {
    headers.append("connection", "upgrade");
    headers.append("upgrade", upgrade);
  }
  return request;
}

/** A body that is at hand needs no stream, which would cost twice as much. */
function requestBody(exchange: ServerExchange): BodyInit {
  if (!exchange.received || exchange.trailers.length > 0) {
    return receiveBody(exchange);
  }
  return pollAll(exchange);
}

/** The scheme is the connection's, since a client can claim any. */
function requestUrl(head: RequestHead, connection: ConnectionInfo): string {
  const scheme = connection.tls === undefined ? "http://" : "https://";
  const path = head.path === "*" ? "/*" : escapeRawBytes(head.path);
  return scheme + requestHost(head.authority, connection) + path;
}

function requestHost(authority: string, { localAddr }: ConnectionInfo): string {
  if (!("port" in localAddr)) {
    // Clients put all sorts there, such as the socket's path.
    const usable = isAuthority(authority) &&
      URL.canParse(`http://${authority}`);
    return usable ? authority : "localhost";
  }
  if (isAuthority(authority)) return authority;
  if (authority !== "") throw new ProtocolError("The authority is malformed");
  const { hostname, port } = localAddr;
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

export function unsupported(method: string): ProtocolError {
  return new ProtocolError(`The method ${method} is not supported`, 501);
}
