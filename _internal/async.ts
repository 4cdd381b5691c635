import { inspect } from "../_runtime/host.ts";

/** For a rejection that is reported elsewhere, or that nobody can act on. */
export function ignore(): void {}

/** Stops waiting for a promise, with the signal's reason, once it aborts. */
export function abortable<T>(
  promise: Promise<T>,
  signal: AbortSignal | undefined,
): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const onAbort = () => reject(signal.reason);
    if (signal.aborted) onAbort();
    else signal.addEventListener("abort", onAbort, { once: true });
    promise.then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", onAbort));
  });
}

/** Whatever was thrown, as an `Error`. */
export function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  const message = typeof thrown === "string" ? thrown : inspect(thrown);
  return new Error(message, { cause: thrown });
}

/** `setTimeout` that never fires for a delay too long for a timer. */
export function startTimer(
  callback: () => void,
  milliseconds: number,
): ReturnType<typeof setTimeout> | undefined {
  return milliseconds < 2 ** 31
    ? setTimeout(callback, milliseconds)
    : undefined;
}

/** Waits, or rejects with the signal's reason. */
export async function sleep(
  milliseconds: number,
  signal?: AbortSignal,
): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = startTimer(resolve, milliseconds);
  try {
    await abortable(promise, signal);
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Calls a user's callback whose result nobody awaits. What it throws, or later
 * rejects with, goes to `onFailure`, which must not throw.
 */
export function callGuarded<Args extends unknown[]>(
  callback: ((...args: Args) => unknown) | undefined,
  onFailure: (error: unknown) => void,
  ...args: Args
): void {
  try {
    const result = callback?.(...args) as PromiseLike<unknown> | undefined;
    if (typeof result?.then === "function") result.then(undefined, onFailure);
  } catch (error) {
    onFailure(error);
  }
}

/** Like {@linkcode callGuarded}, and logs the failure. */
export function notify<Args extends unknown[]>(
  callback: ((...args: Args) => unknown) | undefined,
  ...args: Args
): void {
  callGuarded(callback, logFailure, ...args);
}

/** For the failure of a callback that can no longer fail its own call. */
export function logFailure(error: unknown): void {
  console.error("A callback failed:", error);
}

/** Names the step that failed in a system error, and keeps its class. */
export function explain(error: unknown, step: string): unknown {
  if (error instanceof Error && !(error instanceof DOMException)) {
    error.message = `${step}: ${error.message}`;
  }
  return error;
}
