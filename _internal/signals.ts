/**
 * Shares one listener among all who watch a signal. `addEventListener` looks
 * through every listener for a duplicate, so a long queue whose members share
 * a signal would take quadratic time.
 *
 * @module
 */

type Callback = (reason: unknown) => void;

const watchers = new WeakMap<AbortSignal, Set<Callback>>();

/** Calls back when the signal aborts. Gives a function that stops watching. */
export function watchSignal(
  signal: AbortSignal,
  callback: Callback,
): () => void {
  const callbacks = watchers.get(signal) ?? new Set();
  if (callbacks.size === 0) {
    watchers.set(signal, callbacks);
    signal.addEventListener("abort", onAbort);
  }
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) {
      signal.removeEventListener("abort", onAbort);
    }
  };
}

function onAbort(this: AbortSignal): void {
  for (const callback of watchers.get(this)!) callback(this.reason);
}
