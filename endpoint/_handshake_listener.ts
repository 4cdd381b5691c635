import { notify, toError } from "../_internal/async.ts";
import type { Connection } from "../_internal/connection.ts";
import { Timeout } from "../_internal/timeout.ts";
import { errors } from "../_runtime/errors.ts";
import { SourceListener } from "./_listener.ts";
import type { BindOptions, Listener } from "./endpoint.ts";

type Handshake = (
  inner: Connection,
  signal: AbortSignal,
) => Promise<Connection>;

/**
 * Accepts from `inner` while somebody waits for a connection, and shakes hands
 * side by side, so that a slow peer holds up no other. At `maxHandshakes` it
 * stops accepting until one of them ends. It serves TLS and the PROXY protocol.
 */
export function handshakeListener(
  inner: Listener,
  { handshakeTimeout = 30_000, maxHandshakes = 1024, onError }: BindOptions,
  handshake: Handshake,
): Listener {
  /** The handshakes under way, with their start times, oldest first. */
  const pending = new Map<AbortController, number>();
  /** Ready to hand out. Accepting pauses meanwhile, which bounds the list. */
  const finished: Connection[] = [];
  let accepting = false;
  let innerEnded = false;
  let innerFault: { error: unknown } | undefined;
  let closed = false;
  let wake: (() => void) | undefined;

  async function next(): Promise<Connection | null> {
    while (!closed) {
      const connection = finished.shift();
      if (connection !== undefined) return connection;
      if (innerFault !== undefined) {
        const { error } = innerFault;
        innerFault = undefined;
        throw error;
      }
      if (innerEnded && pending.size === 0) break;
      const full = pending.size >= maxHandshakes;
      if (!full && !accepting && !innerEnded) acceptOne();
      const timer = full ? evictOldest() : undefined;
      await new Promise<void>((resolve) => wake = resolve);
      timer?.clear();
    }
    return null;
  }

  async function acceptOne(): Promise<void> {
    accepting = true;
    try {
      const connection = await inner.accept();
      if (connection === null) innerEnded = true;
      else if (closed) connection.close();
      else shakeHands(connection);
    } catch (error) {
      innerFault = { error };
    }
    accepting = false;
    wake?.();
  }

  async function shakeHands(connection: Connection): Promise<void> {
    const controller = new AbortController();
    pending.set(controller, performance.now());
    const timer = new Timeout(() => timeOut(controller), handshakeTimeout);
    try {
      const secured = await handshake(connection, controller.signal);
      if (closed) secured.close();
      else finished.push(secured);
    } catch (error) {
      if (!closed) notify(onError, toError(error), connection.remoteAddr);
    }
    timer.clear();
    pending.delete(controller);
    wake?.();
  }

  /**
   * At the limit, the oldest handshake times out after a tenth of the usual
   * time. Otherwise silent peers could keep others out for the whole timeout.
   */
  function evictOldest(): Timeout {
    const [[controller, started]] = pending;
    const left = started + handshakeTimeout / 10 - performance.now();
    return new Timeout(() => timeOut(controller), Math.max(0, left));
  }

  return new SourceListener({
    addrs: inner.addrs,
    secure: true,
    sources: [next],
    handles: [inner],
    close() {
      closed = true;
      inner.close();
      for (const controller of pending.keys()) controller.abort();
      for (const connection of finished.splice(0)) connection.close();
      wake?.();
    },
  });
}

function timeOut(handshake: AbortController): void {
  handshake.abort(new errors.TimedOut("The TLS handshake took too long"));
}
