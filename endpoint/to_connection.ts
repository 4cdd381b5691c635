import type { ByteStream, Connection } from "../_internal/connection.ts";
import { createConnection } from "../_internal/create_connection.ts";
import type { BufferSocket } from "../_runtime/socket_types.ts";
import { socketConnection } from "./_socket_transport.ts";
import { StreamTransport } from "./_stream_transport.ts";
import { MEMORY_INFO } from "./_support.ts";

/**
 * Makes a connection of any two-way stream, and takes the stream over. A
 * {@linkcode Connection} is returned as it is, and a `Deno.Conn` is read and
 * written directly.
 *
 * @throws {TypeError} If it has no readable and writable Web Streams.
 *
 * @example
 * ```ts
 * import { toConnection } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * await using echo = toConnection(new TransformStream<Uint8Array, Uint8Array>());
 * const [bytes] = await Promise.all([echo.read(), echo.write(Uint8Array.of(7))]);
 * assertEquals(bytes, Uint8Array.of(7));
 * ```
 */
export function toConnection(stream: ByteStream): Connection {
  // Connections and sockets create their Web Streams when asked, so ask last.
  const direct = stream as Partial<Connection> | undefined;
  if (typeof direct?.read === "function" && direct.remoteAddr !== undefined) {
    if ("tls" in direct) return stream as Connection;
    if (Symbol.dispose in direct) {
      return socketConnection(stream as ByteStream & BufferSocket);
    }
  }
  if (
    !(direct?.readable instanceof ReadableStream) ||
    !(direct.writable instanceof WritableStream)
  ) {
    throw new TypeError(
      "Cannot make a connection: it needs a readable and a writable stream",
    );
  }
  return createConnection(new StreamTransport(stream), MEMORY_INFO);
}
