/**
 * A server of `node:net` with accepts that are asked for, for Node and Bun.
 *
 * Those runtimes accept every connection at once. So the backlog is kept here
 * and not in the kernel: connections wait unread, and past its size new ones
 * are closed.
 *
 * @module
 */
import { type AddressInfo, createServer, type Server } from "node:net";
import type { Socket as NetSocket } from "node:net";
import { errors, toSystemError } from "./errors.ts";
import { NodeSocket, SOCKET_OPTIONS, toPipeName } from "./node_socket.ts";
import type {
  ListenOptions,
  Place,
  ServerSocket,
  Socket,
  SocketAddress,
} from "./socket_types.ts";

/** Starts listening. */
export function listenOnNode(
  place: Place,
  { backlog = 4096, reusePort }: ListenOptions,
): Promise<ServerSocket> {
  return new Promise((resolve, reject) => {
    const server = createServer({ ...SOCKET_OPTIONS, pauseOnConnect: true });
    const onError = (error: Error) => reject(toSystemError(error));
    const where = "path" in place
      ? { path: toPipeName(place.path) }
      : { host: place.hostname, port: place.port, reusePort };
    server.once("error", onError).listen({ ...where, backlog }, () => {
      server.off("error", onError);
      resolve(new NodeListener(server, place, backlog));
    });
  });
}

class NodeListener implements ServerSocket {
  readonly addr: SocketAddress;
  readonly #server: Server;
  readonly #capacity: number;
  readonly #backlog: Socket[] = [];
  #waiter: PromiseWithResolvers<Socket> | undefined;

  constructor(server: Server, place: Place, capacity: number) {
    this.#server = server;
    this.#capacity = capacity;
    if ("path" in place) this.addr = { transport: "unix", path: place.path };
    else {
      const { address: hostname, port } = server.address() as AddressInfo;
      this.addr = { hostname, port, transport: "tcp" };
    }
    server.on("connection", (socket) => this.#onConnection(socket));
    server.on("error", (error) => this.#take()?.reject(toSystemError(error)));
  }

  accept(): Promise<Socket> {
    const socket = this.#backlog.shift();
    if (socket !== undefined) return Promise.resolve(socket);
    if (!this.#server.listening) return Promise.reject(closedError());
    return (this.#waiter = Promise.withResolvers<Socket>()).promise;
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#backlog.splice(0)) socket.close();
    this.#take()?.reject(closedError());
  }

  ref(): void {
    this.#server.ref();
  }

  unref(): void {
    this.#server.unref();
  }

  #onConnection(accepted: NetSocket): void {
    const { addr } = this;
    const paths = "path" in addr ? [addr.path, ""] as const : null;
    const socket = new NodeSocket(accepted, paths);
    // A peer that has already reset the connection has no address.
    const gone = paths === null && accepted.remoteAddress === undefined;
    if (gone || this.#backlog.length >= this.#capacity) socket.close();
    else if (this.#waiter === undefined) this.#backlog.push(socket);
    else this.#take()?.resolve(socket);
  }

  #take(): PromiseWithResolvers<Socket> | undefined {
    const waiter = this.#waiter;
    this.#waiter = undefined;
    return waiter;
  }
}

function closedError(): Error {
  return new errors.Interrupted("The listener is closed");
}
