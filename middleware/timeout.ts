import { checkOptions } from "./_common/options.ts";
import { checkDuration } from "../_internal/checks.ts";
import { Timeout } from "../_internal/timeout.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { inRequestContext } from "../http/internal.ts";
import { define, isOutgoing, isServed, report } from "./_common/define.ts";
import {
  discard,
  editRequest,
  editServedRequest,
  isNativeUpgrade,
  plain,
} from "./_common/messages.ts";
import { checkErrorStatus } from "./error_handler.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode timeout}. */
export interface TimeoutOptions extends PathOptions {
  /** Milliseconds to wait for the response's head. Default 30,000. */
  duration?: number;
  /** The status with which a server then answers. Default 503. */
  status?: number;
}

const EXPIRED = Symbol("expired");

/**
 * Limits the wait for a response, but not how long its body may stream. When
 * time is up, the request's signal aborts with a `TimeoutError`. A server then
 * answers 503, and a client throws the error.
 *
 * @throws {RangeError} If `duration` is negative, or `status` is no error.
 * @throws {TypeError} If `duration` is misspelt, or given in place of the options.
 */
export function timeout(options: TimeoutOptions = {}): Middleware {
  checkOptions(options, "timeout", {
    duration: [
      "after",
      "deadline",
      "delay",
      "durationMs",
      "limit",
      "max",
      "millis",
      "milliseconds",
      "ms",
      "requestTimeout",
      "seconds",
      "time",
      "timeout",
      "timeoutMs",
    ],
  });
  const duration = checkDuration(options.duration ?? 30_000, "a timeout");
  const status = checkErrorStatus(options.status ?? 503);

  /** Waits for an answer until the deadline, and then calls `abort`. */
  async function limit(
    answer: Promise<Response>,
    deadline: number,
    info: HandlerInfo,
    mayExpire: () => boolean,
    abort: (reason: Error) => void,
  ): Promise<Response> {
    const expired = Promise.withResolvers<typeof EXPIRED>();
    const timer = new Timeout(
      () => {
        if (mayExpire()) expired.resolve(EXPIRED);
      },
      Math.max(0, deadline - performance.now()),
      "firm",
    );
    try {
      const response = await Promise.race([answer, expired.promise]);
      if (response !== EXPIRED) return response;
    } finally {
      timer.clear();
    }
    const outgoing = isOutgoing(info);
    const message = `No response came within ${duration} ms`;
    const reason = new DOMException(message, "TimeoutError");
    inRequestContext(info, () => abort(reason));
    answer.then((late) => discard(late, info, reason)).catch((error) => {
      const expected = error === reason || error?.cause === reason;
      if (!expected && !outgoing) report(info, error);
    });
    if (outgoing) throw reason;
    return plain(status, undefined, message);
  }

  return define(options, (request, info, next) => {
    let made: AbortController | undefined;
    const controller = () => made ??= new AbortController();
    const signal = () => controller().signal;
    const served = isServed(info);
    const native = !served && !isOutgoing(info) && isNativeUpgrade(request);
    const inner = served
      ? editServedRequest(request, { signal })
      : native
      ? request
      : editRequest(request, {}, { signal: signal() });
    const deadline = performance.now() + duration;
    const answer = next(inner, info);
    if (answer instanceof Response) return answer;
    // `Deno.serve` shuts down if an upgraded request gets another answer.
    const mayExpire = () => !native || !isUpgraded(request);
    const abort = (reason: Error) => controller().abort(reason);
    return limit(answer, deadline, info, mayExpire, abort);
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
