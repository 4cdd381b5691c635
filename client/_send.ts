/**
 * Sending a request, and sending it again when that is safe.
 *
 * @module
 */
import { ignore, sleep } from "../_internal/async.ts";
import { backoffAfter, HALF_JITTER } from "../_internal/backoff.ts";
import { InterruptedError } from "../http/errors.ts";
import { IDEMPOTENT_METHODS } from "../http/internal.ts";
import { Attempt } from "./_attempt.ts";
import type { Pools } from "./_pools.ts";
import { isReplayable, type Outgoing } from "./_request.ts";
import { canSendAgain } from "./_request_body.ts";

/** The wait before a request that was refused again is sent once more. */
const BACKOFF = { initialBackoff: 20, backoffMultiplier: 2, maxBackoff: 1000 };

/** Resolves with the attempt that got the head of a response. */
export async function send(pools: Pools, request: Outgoing): Promise<Attempt> {
  const { signal, settings: { maxReplays } } = request;
  let replays = 0;
  let wasLost = false;
  for (let first = true;; first = false) {
    signal?.throwIfAborted();
    let pool = pools.for(request);
    const checking = pool.checkConnections(isReplayable(request));
    if (checking !== undefined) {
      await checking;
      signal?.throwIfAborted();
      // A pool whose last connection has closed is gone.
      pool = pools.for(request);
    }
    const attempt = new Attempt(request);
    try {
      await attempt.run(pool, !first);
      return attempt;
    } catch (error) {
      signal?.throwIfAborted();
      if (
        !(error instanceof InterruptedError) ||
        error !== attempt.exchange?.error || replays >= maxReplays ||
        !canSendAgain(request.body)
      ) throw error;
      if (error.kind === "refused") {
        // The server is making progress, so this replay is not counted.
        if (attempt.pooled.servedOthersFirst(error)) continue;
        if (replays > 0) await pause(replays, signal, pools.closed);
      } else if (
        // RFC 9110 §9.2.2: a retry that fails is not retried.
        error.kind === "lost" && IDEMPOTENT_METHODS.includes(request.method) &&
        !wasLost
      ) {
        wasLost = true;
        pool.closeIdle();
      } else {
        throw error;
      }
      replays++;
    }
  }
}

/** Backs off from a server that keeps refusing. Either signal ends it early. */
async function pause(
  replays: number,
  aborted: AbortSignal | undefined,
  closed: AbortSignal,
): Promise<void> {
  const signal = aborted ? AbortSignal.any([aborted, closed]) : closed;
  await sleep(backoffAfter(replays, BACKOFF, HALF_JITTER), signal).catch(
    ignore,
  );
}
