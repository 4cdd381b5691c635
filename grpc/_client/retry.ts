/**
 * Whether and when a failed call is sent again, by gRFC A6.
 *
 * @module
 */
import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import type { RetryPolicy } from "../call_options.ts";
import type { GrpcError } from "../errors.ts";
import type { Status } from "../status.ts";
import { isUnprocessed } from "./response.ts";

/**
 * A channel's budget for retries and hedges, which keeps them from multiplying
 * the load on a failing service. A failure costs one token, a success returns a
 * fraction of one, and extra attempts need more than half of the tokens.
 */
export class Throttle {
  // In thousandths, the config's precision, so that sums are exact.
  readonly #most: number;
  readonly #refund: number;
  #tokens: number;

  constructor(config: { maxTokens: number; tokenRatio: number }) {
    this.#tokens = this.#most = config.maxTokens * 1000;
    this.#refund = Math.floor(config.tokenRatio * 1000 + 1e-6);
  }

  get allows(): boolean {
    return this.#tokens > this.#most / 2;
  }

  countSuccess(): void {
    this.#tokens = Math.min(this.#most, this.#tokens + this.#refund);
  }

  /** Only a code in `codes`, or a server's order not to retry, costs a token. */
  countFailure(error: GrpcError, codes: readonly Status[] = []): void {
    if (codes.includes(error.code) || pushbackOf(error) === Infinity) {
      this.#tokens = Math.max(0, this.#tokens - 1000);
    }
  }
}

/** The milliseconds that the server says to wait, or `Infinity` for no retry. */
export function pushbackOf({ trailers }: GrpcError): number | undefined {
  const text = trailers.get("grpc-retry-pushback-ms");
  if (text === undefined) return undefined;
  return /^\d+$/.test(text) && Number(text) < 2 ** 31 ? Number(text) : Infinity;
}

/** The attempts of one call under a retry policy, or under none. */
export class Retries {
  /** Attempts that count against the policy and have failed. */
  failed = 0;
  readonly #policy: Required<RetryPolicy> | undefined;
  readonly #throttle: Throttle | undefined;
  #backoffs = 0;
  #wasRefused = false;

  constructor(
    policy: Required<RetryPolicy> | undefined,
    throttle: Throttle | undefined,
  ) {
    this.#policy = policy;
    this.#throttle = throttle;
  }

  /** Milliseconds to wait before the next attempt, or `Infinity` to give up. */
  after(error: GrpcError): number {
    // A call that the server never saw gets one free attempt.
    if (isUnprocessed(error) && !this.#wasRefused) {
      this.#wasRefused = true;
      return 0;
    }
    const policy = this.#policy;
    this.#throttle?.countFailure(error, policy?.codes);
    if (!policy?.codes.includes(error.code)) return Infinity;
    if (++this.failed >= policy.maxAttempts) return Infinity;
    if (this.#throttle?.allows === false) return Infinity;
    const pushback = pushbackOf(error);
    if (pushback === undefined) {
      return backoffAfter(++this.#backoffs, policy, GRPC_JITTER);
    }
    this.#backoffs = 0;
    return pushback;
  }
}
