import { freeBuffer } from "../../_internal/buffers/buffer_pool.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import type { Connection, ConnectionInfo } from "../../_internal/connection.ts";
import {
  createConnection,
  OWN_STEPS,
  type SteppedTransport,
  type Steps,
} from "../../_internal/create_connection.ts";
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
  // The bytes are lent, because the caller may reuse them once its write settles.
  const writeSome = (most: number) => {
    const part = rest.length > most ? rest.subarray(0, most) : rest;
    rest = rest.length > most ? rest.subarray(most) : EMPTY;
    return exchange.write(part, true);
  };
  const end = () => {
    if (exchange.ended) return;
    if (rest.length > 0) writeSome(Infinity);
    exchange.end();
  };
  const write = async (bytes: Uint8Array) => {
    rest = bytes;
    do {
      const most = shared.memory.room < 0 ? TIGHT_WRITE : Infinity;
      if (!writeSome(most)) await exchange.drained();
    } while (rest.length > 0);
  };
  let lent: Uint8Array | null = null;
  // Only a link uses these, and it is done with a chunk when it reads the next.
  const steps: Steps = {
    startRead: () => {
      if (lent !== null) freeBuffer(lent);
      lent = null;
      return exchange.read();
    },
    finishRead: (result) => lent = result as Uint8Array | null,
    writeSome: write,
  };
  const transport: SteppedTransport = {
    [OWN_STEPS]: steps,
    read: () => exchange.read(),
    write,
    closeWrite: () => Promise.resolve(end()),
    // As with TCP, what was written still goes out.
    close: () => {
      end();
      exchange.discard();
      exchange.drain();
    },
  };
  const tunnel = createConnection(transport, info);
  shareConnection(tunnel, shared);
  return tunnel;
}
