import { EMPTY } from "../../_internal/bytes.ts";
import type { Connection, ConnectionInfo } from "../../_internal/connection.ts";
import { createConnection } from "../../_internal/create_connection.ts";
import { type ExchangeState, shareConnection } from "../../http/internal.ts";

/** How much of a write is copied at a time while the memory budget is spent. */
const TIGHT_WRITE = 16 * 1024;

/** A stream as a connection (RFC 9113 §8.5), where END_STREAM is the FIN. */
export function openTunnel(
  exchange: ExchangeState,
  info: ConnectionInfo,
): Connection {
  const shared = exchange.shared!;
  /** The part of the write under way that the exchange has not been given. */
  let rest: Uint8Array = EMPTY;
  // It copies, because the caller may reuse its bytes once its write settles.
  const writeSome = (most: number) => {
    const copy = new Uint8Array(
      rest.length > most ? rest.subarray(0, most) : rest,
    );
    rest = rest.length > most ? rest.subarray(most) : EMPTY;
    return exchange.write(copy);
  };
  const end = () => {
    if (exchange.ended) return;
    if (rest.length > 0) writeSome(Infinity);
    exchange.end();
  };
  const tunnel = createConnection({
    read: () => exchange.read(),
    write: async (bytes) => {
      rest = bytes;
      do {
        const most = shared.memory.room < 0 ? TIGHT_WRITE : Infinity;
        if (!writeSome(most)) await exchange.drained();
      } while (rest.length > 0);
    },
    closeWrite: () => Promise.resolve(end()),
    // As with TCP, what was written still goes out.
    close: () => {
      end();
      exchange.discard();
      exchange.drain();
    },
  }, info);
  shareConnection(tunnel, shared);
  return tunnel;
}
