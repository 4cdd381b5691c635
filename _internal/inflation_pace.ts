import { reportLargeBuffers } from "../_runtime/garbage.ts";

/** Output of up to this many times the input is not counted. */
export const FREE_RATIO = 32;
/** Counted bytes for each millisecond: about 256 MiB a second. */
const RATE = 256 * 1024;
/** Milliseconds of unused allowance that can be saved up. */
const BURST = 16;

/**
 * Slows down input that inflates hugely. Such input costs a peer next to
 * nothing, and would make garbage faster than the collector frees it.
 */
export class InflationPace {
  /** When the output so far will have been earned, by `performance.now()`. */
  #earnedAt = 0;

  /** Counts a step of inflating, and gives the milliseconds to wait after it. */
  count(input: number, output: number): number {
    const counted = output - input * FREE_RATIO;
    if (counted <= 0) return 0;
    reportLargeBuffers(counted);
    const now = performance.now();
    this.#earnedAt = Math.max(this.#earnedAt, now - BURST) + counted / RATE;
    return Math.max(0, this.#earnedAt - now);
  }
}
