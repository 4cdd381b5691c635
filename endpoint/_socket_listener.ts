import { ignore, notify, sleep, toError } from "../_internal/async.ts";
import { backoffAfter } from "../_internal/backoff.ts";
import type { Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import type { ServerSocket, Socket } from "../_runtime/socket_types.ts";
import { SourceListener, wrapSource } from "./_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import type { BindOptions, Listener } from "./endpoint.ts";

/** The wait after a failed accept, as when file descriptors run out. */
const BACKOFF = { initialBackoff: 5, backoffMultiplier: 2, maxBackoff: 1000 };

/** Accepts that `close` has cancelled. Deno frees the port only when they end. */
const cancelled = new Set<Promise<void>>();

/** Resolves once the addresses of all closed listeners are free again. */
export async function addressesReleased(): Promise<void> {
  await Promise.all(cancelled);
}

/** One listener over some listening sockets. */
export function socketListener(
  sockets: readonly ServerSocket[],
  { wrapAccept, onError }: BindOptions,
  configure?: (socket: Socket) => void,
): Listener {
  const accepting = new Set<Promise<Socket>>();

  async function accept(
    listener: ServerSocket,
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
        // Do not back off for a peer that has left, or any peer could slow accepting.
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
    addrs: sockets.map((socket) => socket.addr),
    secure: false,
    sources: sockets.map((socket) =>
      wrapSource((closed) => accept(socket, closed), wrapAccept)
    ),
    handles: sockets,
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

/** Whether an accept failed because no file descriptor was left. */
export function isOutOfDescriptors(error: Error): boolean {
  const { code } = error as { code?: string };
  return code === "EMFILE" || code === "ENFILE" ||
    /\(os error (?:23|24|10024)\)/.test(error.message);
}

function isPeerGone(error: unknown): boolean {
  return error instanceof errors.NotConnected ||
    error instanceof errors.ConnectionAborted ||
    error instanceof errors.ConnectionReset;
}
