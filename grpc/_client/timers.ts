import { startTimer } from "../../_internal/async.ts";
import { setTimerRef, type Timer } from "../../_runtime/host.ts";

/**
 * The milliseconds that pick-first gives a lookup or a connect before it tries
 * the next target beside it (RFC 8305 §5).
 */
export const HEAD_START = 250;

/**
 * A timer that does not keep the process alive. All of a channel's own timers
 * are of this kind, and the balancer keeps the process alive while calls wait.
 */
export function startBackgroundTimer(
  callback: () => void,
  milliseconds: number,
): Timer | undefined {
  const timer = startTimer(callback, milliseconds);
  if (timer !== undefined) setTimerRef(timer, false);
  return timer;
}
