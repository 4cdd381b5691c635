/** A server's reading of the opening handshake (RFC 6455 §4.2.1). */
import { quote } from "../../_internal/quote.ts";
import { ProtocolError } from "../../http/errors.ts";
import { isToken, splitTokens, trimWhitespace } from "../../http/fields.ts";
import { VERSION } from "./headers.ts";
import type { OriginPolicy } from "../origin.ts";
import { allowsOrigin } from "../origin.ts";

/** Sixteen bytes in base64. */
const KEY = /^[A-Za-z0-9+/]{22}==$/;

/**
 * Gives the subprotocols that the client offers. HTTP/2 has no key (RFC 8441
 * §5).
 *
 * @throws {ProtocolError} With the status that refuses it.
 */
export function checkRequest(
  request: Request,
  needsKey: boolean,
  origin: OriginPolicy | undefined,
): string[] {
  const { headers } = request;
  if (!splitTokens(headers.get("upgrade")).includes("websocket")) {
    throw new ProtocolError("the request has no upgrade: websocket", 426);
  }
  if (request.method !== "GET") {
    throw new ProtocolError("the method is not GET");
  }
  if (!splitTokens(headers.get("connection")).includes("upgrade")) {
    throw new ProtocolError("the request has no connection: upgrade");
  }
  if (headers.get("sec-websocket-version") !== VERSION) {
    throw new ProtocolError(
      `sec-websocket-version is not ${VERSION}${
        shown(headers, "sec-websocket-version")
      }`,
      426,
    );
  }
  if (needsKey && !KEY.test(headers.get("sec-websocket-key") ?? "")) {
    throw new ProtocolError(
      `sec-websocket-key is not 16 bytes in base64${
        shown(headers, "sec-websocket-key")
      }`,
    );
  }
  const protocols = headers.get("sec-websocket-protocol")?.split(",")
    .map(trimWhitespace).filter(Boolean) ?? [];
  // The value is not shown, since browsers can send a token nowhere else.
  if (!protocols.every(isToken)) {
    throw new ProtocolError("sec-websocket-protocol is malformed");
  }
  if (origin !== undefined && !allowsOrigin(origin, request)) {
    throw new ProtocolError(
      `the origin is not allowed${shown(headers, "origin")}`,
      403,
    );
  }
  return protocols;
}

function shown(headers: Headers, name: string): string {
  const value = headers.get(name);
  return value === null ? ": it is missing" : `: ${quote(value)}`;
}
