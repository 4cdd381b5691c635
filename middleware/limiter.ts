import { checkOptions } from "./_common/options.ts";
import { ignore } from "../_internal/async.ts";
import { nextTurn } from "../_internal/turn.ts";
import type { AcceptWrapper } from "../endpoint/endpoint.ts";
import type { Handler, HandlerInfo } from "../http/handler.ts";
import { checkCount, checkDuration } from "../_internal/checks.ts";
import { isFixed } from "../http/internal.ts";
import { Admission } from "./_limiter/admission.ts";
import { tapBody } from "./_common/bodies.ts";
import { define } from "./_common/define.ts";
import { plain, rebuild } from "./_common/messages.ts";
import { within } from "./_common/within.ts";
import { type Holder, Seat } from "./_limiter/tokens.ts";
import { RequestTask, type Scope, scopes } from "./long_task.ts";
import type { Middleware, PathOptions } from "./types.ts";

/** Options of {@linkcode limiter}. */
export interface LimiterOptions extends PathOptions {
  /** How many requests may compute at once. Default 1. */
  maxActive?: number;
  /** How many may step aside at once. 0 turns long tasks off. Default 10. */
  maxLongTasks?: number;
  /** Milliseconds from a long task's start until it steps aside. Default 100. */
  startDelay?: number;
  /** How many new requests may wait. The next gets 503. Default 1,024. */
  maxQueued?: number;
  /** Milliseconds that a new request may wait before a 503. Default 30,000. */
  queueTimeout?: number;
  /** Milliseconds for the `retry-after` of a 503. Default 1,000. */
  retryAfter?: number;
}

/** What a limiter is doing. A connection that holds a token counts as one. */
export interface LimiterCounts {
  /** Requests that hold an active token. */
  readonly active: number;
  /** Requests that have stepped aside. */
  readonly long: number;
  /** Requests that wait for an active token, new or back from a long task. */
  readonly waiting: number;
}

/** A limiter. All the stacks that use it share its tokens. */
export interface Limiter extends Middleware {
  /** What it is doing now. */
  readonly counts: LimiterCounts;
  /**
   * Give this to `serve` as well, and each connection holds a token in place of
   * its requests. None is accepted while no token is free.
   */
  readonly wrapAccept: AcceptWrapper;
}

/**
 * Keeps the requests that compute few, while those that wait on I/O step aside
 * through `LongTask.current`.
 *
 * @throws {RangeError} If a count or duration is negative, or `maxActive` is 0.
 * @throws {TypeError} If a limit is misspelt, or given in place of the options.
 */
export function limiter(options: LimiterOptions = {}): Limiter {
  const noRate = "maxActive; this limits requests at once, and not over time";
  checkOptions(options, "limiter", {
    maxActive: [
      "active",
      "concurrency",
      "concurrent",
      "limit",
      "max",
      "maxConcurrency",
      "maxConcurrent",
      "maxConnections",
      "maxInFlight",
      "maxRequests",
    ],
    maxLongTasks: [],
    maxQueued: [
      "backlog",
      "highWater",
      "maxPending",
      "maxQueueSize",
      "maxWaiting",
      "queue",
      "queueLimit",
      "queueSize",
    ],
    queueTimeout: ["maxWait", "timeout"],
  }, {
    interval: noRate,
    points: noRate,
    rate: noRate,
    timeWindow: noRate,
    window: noRate,
    windowMs: noRate,
  });
  const limits = {
    maxActive: checkCount(options.maxActive ?? 1, "maxActive"),
    maxLongTasks: checkCount(options.maxLongTasks ?? 10, "maxLongTasks"),
    maxQueued: checkCount(options.maxQueued ?? 1024, "maxQueued"),
    queueTimeout: checkDuration(options.queueTimeout ?? 30_000, "queueTimeout"),
  };
  if (limits.maxActive === 0) {
    throw new RangeError("Cannot use 0 as maxActive: no request could run");
  }
  const startDelay = checkDuration(options.startDelay ?? 100, "startDelay");
  const retryAfter = checkDuration(options.retryAfter ?? 1000, "retryAfter");
  const busy = { "retry-after": String(Math.ceil(retryAfter / 1000)) };
  const admission = new Admission(limits);

  const middleware = define(options, async (request, info, next) => {
    // Under `Deno.serve`, reading it makes its rejection ours to handle.
    info.completed?.catch(ignore);
    const outer = scopes.getStore();
    // A request that calls its own app would wait for the token that it holds.
    if (isInside(outer, admission, info)) return await next(request, info);
    const { signal } = request;
    const shared = admission.holderOf(info);
    const holder = shared ?? await admission.admit(signal);
    if (holder === undefined) {
      // On a server the client has gone, and throwing would only fill the log.
      if (info.completed === undefined) signal.throwIfAborted();
      return plain(503, busy);
    }
    const seat = new Seat(holder);
    const task = limits.maxLongTasks > 0
      ? new RequestTask(seat, startDelay)
      : undefined;
    const { completed } = info;
    const scope = { limiter: admission, seat, task, outer, completed };
    return await occupy(
      scope,
      holder,
      shared !== undefined,
      request,
      info,
      next,
    );
  });

  const wrapAccept: AcceptWrapper = (accept, closed) =>
    admission.accept(accept, closed);
  return Object.defineProperties(middleware, {
    wrapAccept: { value: wrapAccept },
    counts: {
      get: (): LimiterCounts => ({
        active: admission.active.count,
        long: admission.long.count,
        waiting: admission.waiting,
      }),
    },
  }) as Limiter;
}

function isInside(
  scope: Scope | undefined,
  limiter: object,
  { completed }: HandlerInfo,
): boolean {
  for (; scope !== undefined; scope = scope.outer) {
    if (scope.limiter !== limiter || scope.seat.ended) continue;
    if (completed === undefined || completed === scope.completed) return true;
  }
  return false;
}

/** Runs a request, and releases its seat however the request ends. */
async function occupy(
  scope: Scope,
  holder: Holder,
  perConnection: boolean,
  request: Request,
  info: HandlerInfo,
  next: Handler,
): Promise<Response> {
  const { seat, completed } = scope;
  const { signal } = request;
  const leave = (): void => {
    signal.removeEventListener("abort", leave);
    if (!perConnection) holder.close();
    seat.end();
  };
  // A server releases the token a turn later, once this response is written.
  // Otherwise all queued requests would compute before the first was answered.
  const finish = completed === undefined
    ? leave
    : () => void nextTurn().then(nextTurn).then(leave);
  signal.addEventListener("abort", leave);
  completed?.catch(leave).then(() => seat.ended || finish());
  try {
    if (signal.aborted) leave();
    // Its connection may have stepped aside for another request.
    if (!holder.ready) await seat.stop();
    const response = await scopes.run(scope, within, request, info, next);
    if (response.status < 200) {
      // An open WebSocket would otherwise hold the token for hours.
      holder.upgraded = true;
      leave();
      return response;
    }
    let body: ReadableStream<Uint8Array> | undefined;
    const streams = !isFixed(response);
    if (streams) {
      body = tapBody(response.body!, info, {
        // So that the code which makes the body has `LongTask.current` too.
        read: (read) => scopes.run(scope, read),
        end: finish,
      });
    }
    const limited = rebuild(response, body);
    if (perConnection && (holder.steppedAside || (streams && seat.started))) {
      limited.headers.set("connection", "close");
    }
    if (!streams) finish();
    return limited;
  } catch (error) {
    finish();
    throw error;
  }
}
