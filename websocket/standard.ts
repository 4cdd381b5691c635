import {
  translateOptions,
  type UpgradeStandardWebSocketOptions,
} from "./_standard/options.ts";
import { StandardSocket } from "./_standard/socket.ts";
import type { WebSocketConnection } from "./socket.ts";
import { upgradeWebSocket } from "./upgrade.ts";

export type { UpgradeStandardWebSocketOptions };

/**
 * Stands in for `Deno.upgradeWebSocket`, under `serve` or `Deno.serve`. Events
 * come as fast as the peer sends, since a listener cannot ask to wait. For a bad
 * handshake it gives a response that refuses it, where Deno's throws.
 *
 * @throws {TypeError | RangeError} If an option is wrong.
 */
export function upgradeStandardWebSocket(
  request: Request,
  options: UpgradeStandardWebSocketOptions = {},
): { socket: WebSocket; response: Response } {
  const url = request.url.replace(/^http/, "ws");
  const { socket, response } = upgradeWebSocket(
    request,
    translateOptions(options),
  );
  const standard = toStandardWebSocket(socket, { url });
  // As on Deno's server sockets, and unlike in a browser.
  standard.binaryType = "arraybuffer";
  return { socket: standard, response };
}

/** Gives a socket the standard event interface, and takes over reading it. */
export function toStandardWebSocket(
  socket: WebSocketConnection,
  options?: { url?: string },
): WebSocket {
  return new StandardSocket(socket, options?.url ?? "") as unknown as WebSocket;
}
