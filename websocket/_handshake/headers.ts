/** What both sides of the opening handshake share (RFC 6455 §4). */
import { nodeCrypto } from "../../_runtime/builtins.ts";
import { inspect } from "../../_runtime/host.ts";
import { isToken } from "../../http/fields.ts";

export const VERSION = "13";

/** The `sec-websocket-accept` that answers a `sec-websocket-key`. */
export function acceptKey(key: string): string {
  return nodeCrypto().createHash("sha1")
    .update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64");
}

export function checkProtocols(protocols: readonly string[]): void {
  if (
    Array.isArray(protocols) && protocols.every(isToken) &&
    new Set(protocols).size === protocols.length
  ) return;
  throw new TypeError(
    `Cannot use protocols ${
      inspect(protocols)
    }: they must be an array of different tokens`,
  );
}

/** The application's headers, which may not be those of the handshake itself. */
export function customHeaders(init: HeadersInit | undefined): Headers {
  const headers = new Headers(init);
  for (const name of headers.keys()) {
    if (
      /^(?:sec-websocket-.*|upgrade|connection|content-length|transfer-encoding)$/
        .test(name)
    ) {
      throw new TypeError(`Cannot set ${name}: the handshake decides it`);
    }
  }
  return headers;
}
