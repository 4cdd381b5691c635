import type { ByteStream } from "../_internal/connection.ts";
import { toConnection } from "../endpoint/to_connection.ts";
import { Driver } from "./_connection/driver.ts";
import { checkOpenOptions } from "./_handshake/guards.ts";
import { NOTHING_AGREED } from "./_handshake/negotiate.ts";
import { checkRole, resolveSettings } from "./_connection/settings.ts";
import { Socket } from "./_connection/socket.ts";
import type { ActiveExtension } from "./extension.ts";
import type { Role } from "./frame.ts";
import type { WebSocketConnection, WebSocketOptions } from "./socket.ts";

/** Options of {@linkcode openWebSocket}. */
export interface OpenWebSocketOptions extends WebSocketOptions {
  /** Our end. */
  role: Role;
  /** The subprotocol that was agreed, if any. */
  protocol?: string;
  /** The extensions that were agreed. The last is nearest to the wire. */
  extensions?: readonly ActiveExtension[];
}

/**
 * Speaks WebSocket on any byte stream, with no handshake, and takes the stream
 * over.
 *
 * @example
 * ```ts
 * import { memoryPair } from "@tercel/net/endpoint";
 * import { openWebSocket } from "@tercel/net/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * const [left, right] = memoryPair();
 * await using client = openWebSocket(left, { role: "client" });
 * await using server = openWebSocket(right, { role: "server" });
 * await client.send("Hello");
 * assertEquals(await server.receive(), "Hello");
 * ```
 *
 * @throws {TypeError | RangeError} If an option is wrong or misspelt.
 */
export function openWebSocket(
  stream: ByteStream,
  options: OpenWebSocketOptions,
): WebSocketConnection {
  checkOpenOptions(options);
  const { role, protocol = "", extensions = [] } = options;
  const driver = new Driver(
    checkRole(role),
    resolveSettings(options),
    extensions,
  );
  driver.attach(toConnection(stream));
  return new Socket(driver, { ...NOTHING_AGREED, protocol });
}
