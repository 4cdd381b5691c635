import { ignore, toError } from "../../_internal/async.ts";
import { bindContext } from "../../_internal/context.ts";
import { wrappedSockets } from "../../websocket/internal.ts";
import type { WebSocketConnection } from "../../websocket/socket.ts";
import type { Listener } from "./fan_out.ts";
import type { Delivery } from "./payload.ts";

/** What a hub needs of either kind of WebSocket. */
export interface Outlet {
  readonly closed: Promise<unknown>;
  send(delivery: Delivery): void;
}

/** The default `maxBufferedAmount`, for sockets that have no such limit. */
const MAX_BUFFERED = 64 * 1024 * 1024;
const [CONNECTING, OPEN, CLOSED] = [0, 1, 3];

/** @throws {TypeError} If it is no WebSocket. */
export function toOutlet(socket: WebSocketConnection | WebSocket): Outlet {
  const own = wrappedSockets.get(socket) ?? socket as WebSocketConnection;
  if (typeof own?.send === "function") {
    if (typeof own.state === "string") return connectionOutlet(own);
    if ("addEventListener" in socket) return standardOutlet(socket);
  }
  throw new TypeError(
    "Cannot join: the second argument must be a WebSocket, such as upgradeWebSocket(request).socket",
  );
}

function connectionOutlet(socket: WebSocketConnection): Outlet {
  return {
    closed: socket.closed,
    send(delivery) {
      const { state } = socket;
      if (state !== "open" && state !== "connecting") return;
      const sent = socket.send(delivery.prepared);
      // Each rejection would otherwise be unhandled, and end the process.
      if (sent !== handled) (handled = sent).catch(ignore);
    },
  };
}

/** Nearly every send returns the same promise, which needs only one handler. */
let handled: Promise<void> | undefined;

function standardOutlet(socket: WebSocket): Outlet {
  // Such a socket takes nothing until it is open.
  let early: Delivery[] = [];
  let earlyBytes = 0;
  const send = (delivery: Delivery): void => {
    if (socket.readyState > OPEN) return;
    if (socket.bufferedAmount + earlyBytes > MAX_BUFFERED) {
      early = [];
      socket.close(1000, "Too many messages are waiting");
    } else if (socket.readyState === CONNECTING) {
      early.push(delivery);
      earlyBytes += delivery.cost;
    } else {
      if (early.length > 0) sendEarly();
      socket.send(delivery.read());
    }
  };
  const sendEarly = (): void => {
    earlyBytes = 0;
    early.splice(0).forEach(send);
  };
  socket.addEventListener("open", sendEarly);
  const closed = new Promise<unknown>((resolve) => {
    if (socket.readyState === CLOSED) resolve(undefined);
    else socket.addEventListener("close", resolve);
  });
  return { closed, send };
}

/** One socket in one topic. */
export class Member implements Listener {
  cursor = 0;
  readonly #outlet: Outlet;
  readonly #onGap: (() => unknown) | undefined;

  constructor(outlet: Outlet, onGap: (() => unknown) | undefined) {
    this.#outlet = outlet;
    this.#onGap = onGap && bindContext(onGap);
  }

  deliver(delivery: Delivery): void {
    this.#outlet.send(delivery);
  }

  async gap(): Promise<void> {
    try {
      await this.#onGap?.();
    } catch (error) {
      console.error("The onGap of a joined socket threw:", toError(error));
    }
  }
}
