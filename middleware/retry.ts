import { checkList, checkOptions } from "./_common/options.ts";
import { sleep } from "../_internal/async.ts";
import { backoffAfter, HALF_JITTER } from "../_internal/backoff.ts";
import { InterruptedError } from "../http/errors.ts";
import { checkCount, checkDuration } from "../_internal/checks.ts";
import { IDEMPOTENT_METHODS } from "../http/internal.ts";
import { define, unawaited } from "./_common/define.ts";
import { parseHttpDate } from "./_common/http_date.ts";
import {
  discard,
  editRequest,
  takeRepeatableBody,
} from "./_common/messages.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** An attempt that failed, and is about to be made again. */
export interface RetryEvent {
  /** The request. Its body has been used. */
  readonly request: Request;
  /** Which retry this is, from 1. */
  readonly retry: number;
  /** Milliseconds until it is sent. */
  readonly delay: number;
  /** The response's status, if there was one. */
  readonly status?: number;
  /** What was thrown, if there was none. */
  readonly error?: unknown;
}

/** Options of {@linkcode retry}. */
export interface RetryOptions extends PathOptions {
  /** Attempts after the first. Default 2. */
  retries?: number;
  /**
   * Milliseconds before the first retry, doubled for each later one. Each wait
   * is cut by up to half at random, so that clients spread out. Default 200.
   */
  initialBackoff?: number;
  /**
   * The longest wait, in milliseconds. A response whose `retry-after` asks for more is returned.
   * Default 30,000.
   */
  maxBackoff?: number;
  /** The statuses to retry. Default 408, 429, 500, 502, 503 and 504. */
  statuses?: readonly number[];
  /**
   * The methods to retry. Default GET, HEAD, OPTIONS, PUT, DELETE and QUERY. Any other is retried only
   * with an `idempotency-key`, or if the server says that it never saw it.
   */
  methods?: readonly string[];
  /**
   * Called for each retry before its wait. What it throws fails the call. A
   * promise is not awaited, and its rejection is reported.
   */
  onRetry?(event: RetryEvent): void;
}

const STATUSES = [408, 429, 500, 502, 503, 504];

/**
 * Sends a request again after an error or a temporary failure, and gives the last
 * outcome. A request whose body is a stream is sent only once.
 *
 * @throws {RangeError} If a count or duration is negative.
 * @throws {TypeError} If an option is misspelt, or a list is a single value.
 */
export function retry(options: RetryOptions = {}): Middleware {
  checkOptions(options, "retry", {
    retries: [
      "attempts",
      "count",
      "limit",
      "max",
      "maxAttempts",
      "maxRetries",
      "maxRetry",
      "retry",
      "times",
      "tries",
    ],
    methods: ["allowedMethods", "httpMethodsToRetry", "retryMethods"],
    statuses: ["retryOn", "retryStatusCodes", "status", "statusCodes"],
  });
  const retries = checkCount(options.retries ?? 2, "retries");
  const initialBackoff = checkDuration(
    options.initialBackoff ?? 200,
    "initialBackoff",
  );
  const maxBackoff = checkDuration(options.maxBackoff ?? 30_000, "maxBackoff");
  const backoff = { initialBackoff, backoffMultiplier: 2, maxBackoff };
  const statuses = checkList(options.statuses, "statuses") ?? STATUSES;
  const { onRetry } = options;
  const methods = (checkList(options.methods, "methods") ?? IDEMPOTENT_METHODS)
    .map((m) => m.toUpperCase());

  return define(options, async (request, info, next) => {
    const body = await takeRepeatableBody(request);
    if (body === undefined) return await next(request, info);
    const idempotent = methods.includes(request.method.toUpperCase()) ||
      request.headers.has("idempotency-key");
    for (let retry = 1;; retry++) {
      const last = retry > retries;
      let delay = backoffAfter(retry, backoff, HALF_JITTER);
      let failure: Pick<RetryEvent, "status" | "error">;
      try {
        const attempt = body === null
          ? request
          : editRequest(request, { body }, { kept: { body: true } });
        const response = await next(attempt, info);
        const { status, headers } = response;
        if (last || !idempotent || !statuses.includes(status)) return response;
        delay = Math.max(delay, retryAfter(headers));
        if (delay > maxBackoff) return response;
        discard(response, info);
        failure = { status };
      } catch (error) {
        if (last || request.signal.aborted) throw error;
        if (!idempotent && !wasRefused(error)) throw error;
        failure = { error };
      }
      unawaited(info, onRetry?.({ request, retry, delay, ...failure }));
      await sleep(delay, request.signal);
    }
  });
}

/** RFC 9110 §10.2.3, in milliseconds. A date is by the server's own clock. */
function retryAfter(headers: Headers): number {
  const value = headers.get("retry-after");
  if (/^\d+(?:\.\d+)?$/.test(value ?? "")) return Number(value) * 1000;
  const now = parseHttpDate(headers.get("date")) || Date.now();
  return parseHttpDate(value) - now || 0;
}

function wasRefused(error: unknown): boolean {
  return [error, (error as Error | undefined)?.cause].some((fault) =>
    fault instanceof InterruptedError && fault.kind === "refused"
  );
}
