import type { WebSocketConnection } from "../socket.ts";

/** The socket inside each standard one. */
export const wrappedSockets: WeakMap<object, WebSocketConnection> =
  new WeakMap();
