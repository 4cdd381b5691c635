import { abortable, ignore } from "../../_internal/async.ts";

/** For a send that need not wait, which saves it a promise. */
export const DONE: Promise<void> = Promise.resolve();

/**
 * Marks a promise as handled, so it rejects only where it is awaited. A peer can close at any
 * moment, and that must not end a process which did not await a send.
 */
export function quiet<T>(promise: Promise<T>): Promise<T> {
  promise.catch(ignore);
  return promise;
}

/** A {@linkcode quiet} promise that a signal can cut short. */
export function quietUntil(
  promise: Promise<void>,
  signal: AbortSignal | undefined,
): Promise<void> {
  return signal === undefined || promise === DONE
    ? promise
    : quiet(abortable(promise, signal));
}
