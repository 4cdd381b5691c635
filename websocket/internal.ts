/**
 * What other modules need of this one, and users do not.
 *
 * @module
 */
import type { WebSocketConnection } from "./socket.ts";

/** The socket inside each result of `toStandardWebSocket`. */
export const wrappedSockets: WeakMap<object, WebSocketConnection> =
  new WeakMap();
