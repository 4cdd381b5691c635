import { type OutgoingMessage, PreparedMessage } from "./message.ts";
import type { WebSocketConnection } from "./socket.ts";

/**
 * Sends one message to many sockets, encoding and compressing it once. It waits
 * for none of them, so a slow peer delays nobody: it is dropped when it passes
 * its `maxBufferedAmount`. Closed sockets are skipped.
 */
export function broadcast(
  sockets: Iterable<WebSocketConnection>,
  message: OutgoingMessage,
  options?: { compress?: boolean },
): void {
  const prepared = message instanceof PreparedMessage
    ? message
    : new PreparedMessage(message);
  for (const socket of sockets) {
    const { state } = socket;
    if (state === "open" || state === "connecting") {
      socket.send(prepared, options);
    }
  }
}
