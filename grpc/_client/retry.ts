import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import type { RetryPolicy } from "../call_options.ts";
import type { GrpcError } from "../errors.ts";

/** Decides whether and when a call is sent again (gRFC A6). */
export class Retries {
  /** Attempts that count against the policy and have failed. */
  failed = 0;
  readonly #policy: Required<RetryPolicy> | undefined;
  #backoffs = 0;
  #wasRefused = false;

  constructor(policy: Required<RetryPolicy> | undefined) {
    this.#policy = policy;
  }

  /** Milliseconds to wait, or nothing to give up. */
  after(error: GrpcError, unprocessed: boolean): number | undefined {
    if (unprocessed && !this.#wasRefused) {
      this.#wasRefused = true;
      return 0;
    }
    const policy = this.#policy;
    if (!policy?.codes.includes(error.code)) return undefined;
    if (++this.failed >= policy.maxAttempts) return undefined;
    const pushback = error.trailers.get("grpc-retry-pushback-ms");
    if (pushback === undefined) {
      return backoffAfter(++this.#backoffs, policy, GRPC_JITTER);
    }
    this.#backoffs = 0;
    // Anything but a duration that a timer can hold means not to retry.
    return /^\d{1,9}$/.test(pushback) ? Number(pushback) : undefined;
  }
}
