import {
  startSweeping,
  stopSweeping,
  sweepPeriod,
  type Swept,
} from "../_internal/sweeper.ts";

/**
 * A time limit on the shared sweeper, for a wait that nearly always ends first.
 * It costs far less than a timer, and does not keep the process alive.
 */
export class Deadline implements Swept {
  readonly #period: number;
  readonly #timeout: number;
  /** Set by the first sweep, when what the wait depends on has been sent. */
  #end = 0;
  #onExpiry: (() => void) | undefined;

  constructor(timeout: number, onExpiry: () => void) {
    this.#period = sweepPeriod(timeout);
    this.#timeout = timeout;
    this.#onExpiry = onExpiry;
    startSweeping(this, this.#period);
  }

  clear(): void {
    stopSweeping(this, this.#period);
    // V8 keeps a `Set`'s old tables, and so this object, until a full collection.
    // Dropping the callback lets the request be collected sooner.
    this.#onExpiry = undefined;
  }

  sweep(now: number): void {
    this.#end ||= performance.now() + this.#timeout;
    if (now < this.#end) return;
    const onExpiry = this.#onExpiry;
    this.clear();
    onExpiry?.();
  }
}
