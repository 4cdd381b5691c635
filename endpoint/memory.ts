import type { Connection } from "../_internal/connection.ts";
import { createConnection } from "../_internal/create_connection.ts";
import { errors } from "../_runtime/errors.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import { MemoryPipe } from "./_memory_pipe.ts";
import { MEMORY_ADDRESS, MEMORY_INFO } from "./_support.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";

/** Connections that may wait for `accept`. */
const BACKLOG = 4096;

/**
 * Two connections joined in memory. They behave as a socket's two ends do, with
 * backpressure and half-close, and need no permission.
 *
 * @example
 * ```ts
 * import { memoryPair } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * const [left, right] = memoryPair();
 * await left.write(Uint8Array.of(1, 2));
 * left.close();
 * assertEquals(await right.read(), Uint8Array.of(1, 2));
 * assertEquals(await right.read(), null);
 * ```
 */
export function memoryPair(): [Connection, Connection] {
  const there = new MemoryPipe();
  const back = new MemoryPipe();
  return [join(back, there), join(there, back)];
}

function join(incoming: MemoryPipe, outgoing: MemoryPipe): Connection {
  return createConnection({
    read: () => incoming.read(),
    write: (bytes) => outgoing.write(bytes),
    closeWrite: () => Promise.resolve(outgoing.closeWriter()),
    close() {
      incoming.closeReader();
      outgoing.closeWriter();
    },
  }, MEMORY_INFO);
}

/**
 * A place in memory: connecting to this value reaches whoever has bound it.
 *
 * @example
 * ```ts
 * import { memory } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * const endpoint = memory();
 * await using listener = await endpoint.bind();
 * await using client = await endpoint.connect();
 * await using server = await listener.accept();
 * await client.write(Uint8Array.of(1));
 * assertEquals(await server?.read(), Uint8Array.of(1));
 * ```
 */
export function memory(): Endpoint {
  return new MemoryEndpoint();
}

class MemoryEndpoint implements Endpoint {
  readonly hostname = "localhost";
  /** Present while bound. */
  #backlog: Connection[] | undefined;
  #wake: (() => void) | undefined;

  bind(options: BindOptions = {}): Promise<Listener> {
    return Promise.try(() => {
      options.signal?.throwIfAborted();
      if (this.#backlog !== undefined) {
        throw new errors.AddrInUse(`Cannot bind ${this}: it is in use`);
      }
      const backlog: Connection[] = this.#backlog = [];
      const accept = async (closed: AbortSignal) => {
        while (backlog.length === 0 && !closed.aborted) {
          await new Promise<void>((resolve) => this.#wake = resolve);
        }
        return backlog.shift() ?? null;
      };
      return new SourceListener({
        addrs: [MEMORY_ADDRESS],
        secure: false,
        sources: [wrapSource(accept, options.wrapAccept)],
        close: () => {
          this.#backlog = undefined;
          for (const connection of backlog.splice(0)) connection.close();
          this.#wake?.();
        },
      });
    });
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    return Promise.try(() => {
      options.signal?.throwIfAborted();
      const backlog = this.#backlog;
      if (backlog === undefined || backlog.length >= BACKLOG) {
        const why = backlog ? "its backlog is full" : "nobody listens";
        throw new errors.ConnectionRefused(
          `Cannot connect to ${this}: ${why}`,
        );
      }
      const [client, server] = memoryPair();
      backlog.push(server);
      this.#wake?.();
      return client;
    });
  }

  toString(): string {
    return "memory:";
  }
}
