import { startTimer } from "../_internal/async.ts";
import { checkDuration } from "../_internal/checks.ts";
import { define, isOutgoing, report } from "./_common/define.ts";
import {
  discard,
  editRequest,
  isNativeUpgrade,
  plain,
} from "./_common/messages.ts";
import { checkErrorStatus } from "./error_handler.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode timeout}. */
export interface TimeoutOptions extends PathOptions {
  /** Milliseconds to wait for the response's head. Default 30,000. */
  duration?: number;
  /** What a server then answers. Default 503. */
  status?: number;
}

const EXPIRED = Symbol("expired");

/**
 * Limits the wait for a response, but not how long its body may stream. When
 * time is up, the request's signal aborts with a `TimeoutError`. A server then
 * answers 503, and a client throws the error.
 */
export function timeout(options: TimeoutOptions = {}): Middleware {
  const duration = checkDuration(options.duration ?? 30_000, "a timeout");
  const status = checkErrorStatus(options.status ?? 503);
  return define(options, async (request, info, next) => {
    const controller = new AbortController();
    const outgoing = isOutgoing(info);
    const native = !outgoing && isNativeUpgrade(request);
    const inner = native ? request : editRequest(request, {
      signal: AbortSignal.any([request.signal, controller.signal]),
    });
    const expired = Promise.withResolvers<typeof EXPIRED>();
    const timer = startTimer(() => {
      // `Deno.serve` shuts down if an upgraded request gets another answer.
      if (!native || !isUpgraded(request)) expired.resolve(EXPIRED);
    }, duration);
    let answer: Response | Promise<Response>;
    try {
      answer = next(inner, info);
      const response = await Promise.race([answer, expired.promise]);
      if (response !== EXPIRED) return response;
    } finally {
      clearTimeout(timer);
    }
    const message = `No response came within ${duration} ms`;
    const reason = new DOMException(message, "TimeoutError");
    controller.abort(reason);
    Promise.resolve(answer).then((late) => discard(late, reason))
      .catch((error) => {
        const expected = error === reason || error?.cause === reason;
        if (!expected && !outgoing) report(info, error);
      });
    if (outgoing) throw reason;
    return plain(status, undefined, message);
  });
}

function isUpgraded(request: Request): boolean {
  try {
    // It throws once `Deno.upgradeWebSocket` has taken the request.
    void request.body;
    return false;
  } catch {
    return true;
  }
}
