import { ignore, notify, sleep, toError } from "../_internal/async.ts";
import { backoffAfter } from "../_internal/backoff.ts";
import type { Address, Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import type { BindOptions, Listener } from "./endpoint.ts";

/** The wait after a failed accept, as when file descriptors run out. */
const BACKOFF = { initialBackoff: 5, backoffMultiplier: 2, maxBackoff: 1000 };

/** Accepts that `close` has cancelled. Each holds its address until it ends. */
const cancelled = new Set<Promise<void>>();

/** Resolves once the addresses of all closed listeners are free again. */
export async function addressesReleased(): Promise<void> {
  await Promise.all(cancelled);
}

/** One listener over some listening sockets. */
export function socketListener<T extends Deno.Conn>(
  sockets: readonly Deno.Listener<T>[],
  { wrapAccept, onError }: BindOptions,
  configure?: (socket: T) => void,
): Listener {
  const accepting = new Set<Promise<T>>();

  async function accept(
    listener: Deno.Listener<T>,
    closed: AbortSignal,
  ): Promise<Connection | null> {
    for (let failures = 0; !closed.aborted;) {
      const next = listener.accept();
      accepting.add(next);
      try {
        const socket = await next;
        configure?.(socket);
        return socketConnection(socket);
      } catch (error) {
        // A pause for a peer that left would let any peer slow the rest down.
        if (closed.aborted || isPeerGone(error)) continue;
        notify(onError, toError(error));
        await sleep(backoffAfter(++failures, BACKOFF), closed).catch(ignore);
      } finally {
        accepting.delete(next);
      }
    }
    return null;
  }

  return new SourceListener({
    addrs: sockets.map((socket) => socket.addr as Address),
    secure: false,
    sources: sockets.map((socket) =>
      wrapSource((closed) => accept(socket, closed), wrapAccept)
    ),
    close() {
      for (const socket of sockets) socket.close();
      for (const next of accepting) {
        const ended: Promise<void> = next.then(ignore, ignore)
          .then(() => void cancelled.delete(ended));
        cancelled.add(ended);
      }
    },
  });
}

function isPeerGone(error: unknown): boolean {
  return error instanceof errors.NotConnected ||
    error instanceof errors.ConnectionAborted ||
    error instanceof errors.ConnectionReset;
}
