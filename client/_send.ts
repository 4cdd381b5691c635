/**
 * Sending a request, and sending it again when that is safe.
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "../_internal/async.ts";
import { InterruptedError } from "../http/errors.ts";
import { Attempt } from "./_attempt.ts";
import type { Pools } from "./_pools.ts";
import { canSendAgain, type Outgoing } from "./_request.ts";

/** RFC 9110 §9.2.2 */
const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "PUT", "DELETE"]);

/** Resolves with the attempt that got the head of a response. */
export async function send(pools: Pools, request: Outgoing): Promise<Attempt> {
  const { signal, settings: { maxReplays } } = request;
  let replays = 0;
  let wasLost = false;
  for (let first = true;; first = false) {
    signal?.throwIfAborted();
    const pool = pools.for(request);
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
        // The queue is moving, and this request is now at its front.
        if (attempt.pooled.servedOthersFirst(error)) continue;
        if (replays > 0) await pause(replays, signal, pools.closed);
      } else if (
        // RFC 9110 §9.2.2: a retry that fails is not retried.
        error.kind === "lost" && IDEMPOTENT.has(request.method) && !wasLost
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

/** Gives a server that keeps refusing some air. Either signal ends it early. */
async function pause(
  replays: number,
  aborted: AbortSignal | undefined,
  closed: AbortSignal,
): Promise<void> {
  const signal = aborted ? AbortSignal.any([aborted, closed]) : closed;
  const longest = Math.min(1000, 10 * 2 ** replays);
  await sleep(longest * (0.5 + Math.random() / 2), undefined, { signal })
    .catch(ignore);
}
