import type { Connection, ConnectionInfo } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { type ExchangeState, shareConnection } from "../../http/internal.ts";

/** A stream as a connection (RFC 9113 §8.5), where END_STREAM is the FIN. */
export function openTunnel(
  exchange: ExchangeState,
  info: ConnectionInfo,
): Connection {
  const end = () => {
    if (!exchange.ended) exchange.end();
  };
  const tunnel = createConnection({
    read: () => exchange.read(),
    write: async (bytes) => {
      // The caller may reuse its bytes as soon as this settles.
      if (!exchange.write(new Uint8Array(bytes))) await exchange.drained();
    },
    closeWrite: () => Promise.resolve(end()),
    // As with TCP, what was written still goes out.
    close: () => {
      end();
      exchange.discard();
      exchange.drain();
    },
  }, info);
  shareConnection(tunnel, exchange.shared!);
  return tunnel;
}
