/**
 * Helpers for tests of WebSockets.
 *
 * @module
 */
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { memoryPair } from "../endpoint/mod.ts";
import {
  decodeClose,
  encodeFrame,
  type FrameInit,
  Framer,
  Opcode,
  openWebSocket,
  type OpenWebSocketOptions,
  upgradeWebSocket,
  type UpgradeWebSocketOptions,
  type WebSocketConnection,
} from "../websocket/mod.ts";

export const utf8 = (text: string) => new TextEncoder().encode(text);

export function textFrame(text: string, rest?: Partial<FrameInit>): FrameInit {
  return { opcode: Opcode.TEXT, payload: utf8(text), ...rest };
}

export async function echo(socket: WebSocketConnection): Promise<void> {
  for await (const message of socket) await socket.send(message);
}

/** A handler that hands its first socket to the test. */
export function accepting(options?: UpgradeWebSocketOptions, use = echo) {
  const { promise, resolve } = Promise.withResolvers<WebSocketConnection>();
  const handler = (request: Request) => {
    const { socket, response } = upgradeWebSocket(request, options);
    use(socket).catch(ignore);
    resolve(socket);
    return response;
  };
  return { handler, accepted: promise };
}

/** A socket, a server by default, whose peer is the test, frame by frame. */
export function rawPeer(options: Partial<OpenWebSocketOptions> = {}) {
  const { role = "server" } = options;
  const [ours, wire] = memoryPair();
  const socket = openWebSocket(ours, { ...options, role });
  const peer = new Framer(wire, {
    role: role === "server" ? "client" : "server",
  });
  const mask = role === "server" ? 0x37fa213d : undefined;
  const encode = (...frames: FrameInit[]) =>
    concat(frames.map((frame) => encodeFrame(frame, { mask })));
  return {
    socket,
    peer,
    wire,
    encode,
    /** Sends frames in one write. */
    write: (...frames: FrameInit[]) => wire.write(encode(...frames)),
    /** Skips to the socket's close frame. */
    async readClose() {
      for await (const { opcode, payload } of peer) {
        if (opcode === Opcode.CLOSE) return decodeClose(payload);
      }
      throw new Error("There was no close frame");
    },
    async [Symbol.asyncDispose]() {
      await wire.closeWrite().catch(ignore);
      peer.close();
      await socket.shutdown({ timeout: 0 });
    },
  };
}

/** Keeps the process alive, which neither a deadline nor a memory pipe does. */
export function awake(): Disposable {
  const timer = setInterval(ignore, 1000);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/** Two sockets joined in memory. */
export function socketPair(
  forClient: Partial<OpenWebSocketOptions> = {},
  forServer: Partial<OpenWebSocketOptions> = {},
) {
  const [left, right] = memoryPair();
  const client = openWebSocket(left, { ...forClient, role: "client" });
  const server = openWebSocket(right, { ...forServer, role: "server" });
  return {
    client,
    server,
    async [Symbol.asyncDispose]() {
      await Promise.all([client.shutdown(), server.shutdown()]);
    },
  };
}
