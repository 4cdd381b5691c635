import { ignore, toError } from "../_internal/async.ts";
import type { Address, Connection } from "../_internal/connection.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import { notify } from "./_support.ts";
import type { BindOptions, Listener } from "./endpoint.ts";

const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 1000;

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
    for (let pause = FIRST_PAUSE; !closed.aborted;) {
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
        await sleep(pause, closed);
        pause = Math.min(pause * 2, LONGEST_PAUSE);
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
  return error instanceof Deno.errors.NotConnected ||
    error instanceof Deno.errors.ConnectionAborted ||
    error instanceof Deno.errors.ConnectionReset;
}

function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const wake = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    signal.addEventListener("abort", wake);
  });
}
