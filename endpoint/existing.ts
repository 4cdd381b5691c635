import type { ByteStream, Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";
import { onClose } from "./on_close.ts";
import { toConnection } from "./to_connection.ts";

/**
 * An endpoint over a connection that is already open, good for one use.
 * Connecting gives the connection. Binding gives a listener that accepts it,
 * and that ends when it is closed. A second use rejects with `NotConnected`.
 *
 * @throws {TypeError} If the argument is not a two-way stream.
 *
 * @example
 * ```ts
 * import { existing, memoryPair } from "@tercel/net/endpoint";
 * import { assertRejects, assertStrictEquals } from "@std/assert";
 *
 * const [connection] = memoryPair();
 * const endpoint = existing(connection);
 * assertStrictEquals(await endpoint.connect(), connection);
 * await assertRejects(() => endpoint.connect(), Deno.errors.NotConnected);
 * ```
 */
export function existing(stream: ByteStream): Endpoint {
  return new ExistingEndpoint(toConnection(stream));
}

class ExistingEndpoint implements Endpoint {
  #connection: Connection | undefined;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  bind(options: BindOptions = {}): Promise<Listener> {
    return Promise.try(() => {
      const ended = Promise.withResolvers<null>();
      const end = () => ended.resolve(null);
      const connection = onClose(this.#take(options.signal), end);
      const waiting = [connection];
      const accept = () => Promise.resolve(waiting.pop() ?? ended.promise);
      return new SourceListener({
        addrs: [connection.localAddr],
        secure: connection.tls !== undefined,
        sources: [wrapSource(accept, options.wrapAccept)],
        close() {
          waiting.pop()?.close();
          end();
        },
      });
    });
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    return Promise.try(() => this.#take(options.signal));
  }

  toString(): string {
    return "existing:";
  }

  #take(signal: AbortSignal | undefined): Connection {
    signal?.throwIfAborted();
    const connection = this.#connection;
    if (connection === undefined) {
      throw new errors.NotConnected(
        "Cannot use an existing connection a second time",
      );
    }
    this.#connection = undefined;
    return connection;
  }
}
