import { ErrorCode, Http2Error } from "../errors.ts";

/** What each kind of frame without useful work takes from the budget. */
export const Cost = {
  /** Pings, settings, empty and unknown frames, and faults. */
  WASTE: 1,
  /** A stream that was reset in the same read that opened it. */
  INSTANT_RESET: 1,
  /** Frames that an honest, busy peer sends in numbers. */
  MINOR: 0.1,
  /** An answer that joins megabytes of unread ones. Data cannot earn this back. */
  UNREAD_ANSWER: 100,
} as const;

/** The share of the budget that comes back each second. */
const REFILL_RATE = 0.2;

/** Allows bursts of frames that do no useful work, but no flood of them. */
export class Budget {
  readonly #size: number;
  #left: number;
  #refilledAt = performance.now();

  constructor(size: number) {
    this.#left = this.#size = size;
  }

  /** Useful work earns one back: a response head or a DATA frame, sent or received. */
  earn(): void {
    if (this.#left < this.#size) this.#left++;
  }

  /**
   * Throws a connection error once nothing is left. Its GOAWAY says
   * `too_many_<what>`, because gRPC clients look for `too_many_pings`.
   */
  spend(cost: number, what: string): void {
    if (this.#size === Infinity) return;
    const now = performance.now();
    const refill = (now - this.#refilledAt) / 1000 * REFILL_RATE;
    this.#left = Math.min(this.#size, this.#left + refill * this.#size) - cost;
    this.#refilledAt = now;
    if (this.#left >= 0) return;
    throw new Http2Error(ErrorCode.ENHANCE_YOUR_CALM, `too_many_${what}`);
  }
}
