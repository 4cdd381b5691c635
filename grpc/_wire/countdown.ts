/**
 * The time left of a call. It runs on the monotonic clock, so that setting the
 * system's clock neither ends the call nor extends it.
 */
export class Countdown {
  readonly #length: number;
  readonly #start = performance.now();

  constructor(milliseconds: number) {
    this.#length = milliseconds;
  }

  /** Milliseconds, and never below 0. Only whole ones are taken off. */
  get left(): number {
    const elapsed = Math.floor(performance.now() - this.#start);
    return Math.max(0, this.#length - elapsed);
  }
}
