import { checkCount } from "../_internal/checks.ts";
import { Queue } from "../_internal/queue.ts";
import { MAX_QUEUED } from "./_limits.ts";
import { interruptible } from "./_wait.ts";
import { QueueFullError } from "./errors.ts";
import type { WaitOptions } from "./task.ts";

/** Options for a condition. */
export interface ConditionOptions {
  /**
   * The most that may wait. Past it, `wait()` throws a `QueueFullError`.
   *
   * @default {1048576}
   */
  maxQueued?: number;
}

/**
 * Wakes those who are waiting, with a value. It is edge-triggered: a
 * notification that finds nobody waiting is not remembered.
 *
 * @example
 * ```ts
 * import { Condition } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * const changed = new Condition<string>();
 * changed.notify("missed");
 * const next = changed.wait();
 * changed.notify("seen");
 * assertEquals(await next, "seen");
 * ```
 */
export class Condition<T = void> {
  readonly #waiters = new Queue<(value: T) => void>();
  readonly #maxQueued: number;

  /**
   * Makes a condition on which nobody waits.
   *
   * @throws {RangeError} If `maxQueued` is not a whole number of 0 or more.
   */
  constructor({ maxQueued = MAX_QUEUED }: ConditionOptions = {}) {
    this.#maxQueued = checkCount(maxQueued, "maxQueued");
  }

  /** How many are waiting. */
  get waiting(): number {
    return this.#waiters.size;
  }

  /**
   * Waits for the next notification and gives its value.
   *
   * @throws {QueueFullError} If `maxQueued` are waiting already.
   */
  wait({ signal }: WaitOptions = {}): Promise<T> {
    return interruptible(signal, (resolve) => {
      if (this.waiting >= this.#maxQueued) {
        throw new QueueFullError(
          `Cannot wait for condition: ${this.waiting} already do, which is maxQueued`,
        );
      }
      const link = this.#waiters.push(resolve);
      return () => this.#waiters.remove(link);
    });
  }

  /** Wakes all who wait, in the order they came, and tells how many that is. */
  notify(value: T): number {
    const woken = this.waiting;
    for (let wake; (wake = this.#waiters.shift());) wake(value);
    return woken;
  }
}
