import { notify } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { createConnection } from "../_internal/create_connection.ts";

/**
 * Gives a connection to use in place of this one, which calls back once, when
 * our side closes it. It is how an accept wrapper learns that a connection has ended.
 *
 * @example
 * ```ts
 * import { memoryPair, onClose } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * let open = 1;
 * const connection = onClose(memoryPair()[0], () => open--);
 * connection.close();
 * assertEquals(open, 0);
 * ```
 */
export function onClose(
  connection: Connection,
  callback: () => void,
): Connection {
  let closed = false;
  return createConnection({
    read: () => connection.read(),
    write: (bytes) => connection.write(bytes),
    closeWrite: () => connection.closeWrite(),
    ref: () => connection.ref(),
    unref: () => connection.unref(),
    close() {
      if (closed) return;
      closed = true;
      connection.close();
      notify(callback);
    },
  }, connection);
}
