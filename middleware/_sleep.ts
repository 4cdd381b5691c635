import { abortable, startTimer } from "../_internal/async.ts";

/** Waits, or rejects with the signal's reason. */
export async function sleep(
  milliseconds: number,
  signal: AbortSignal,
): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = startTimer(resolve, milliseconds);
  try {
    await abortable(promise, signal);
  } finally {
    clearTimeout(timer);
  }
}
