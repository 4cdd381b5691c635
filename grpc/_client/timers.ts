import { Timeout } from "../../_internal/timeout.ts";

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
): Timeout {
  return new Timeout(callback, milliseconds).unref();
}
