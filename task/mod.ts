/**
 * Structured concurrency on promises and `AbortSignal`. Stopping is
 * cooperative: it interrupts waits, and never code that ignores its signal.
 *
 * @example Two at a time, take the first four results, stop the rest
 * ```ts
 * import { Barrier, Semaphore, Waiter } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * await using barrier = new Barrier();
 * const waiter = new Waiter<number>({ parent: barrier });
 * const semaphore = new Semaphore(2, { parent: waiter });
 * for (let n = 0; n < 10; n++) {
 *   semaphore.spawn((task) => task.yield().then(() => n));
 * }
 * assertEquals(await waiter.results(4), [0, 1, 2, 3]);
 * barrier.stop();
 * ```
 *
 * @module
 */
export { Barrier, type TaskGroupOptions } from "./barrier.ts";
export { Condition, type ConditionOptions } from "./condition.ts";
export { QueueFullError, TaskStateError } from "./errors.ts";
export {
  type AcquireOptions,
  type Permit,
  type PriorityOptions,
  Semaphore,
  type SemaphoreOptions,
} from "./semaphore.ts";
export { runTask, type SpawnOptions, spawnTask } from "./spawn.ts";
export {
  type ParentOptions,
  Task,
  type TaskBody,
  type TaskOptions,
  type TaskParent,
  type TaskStatus,
  type WaitOptions,
} from "./task.ts";
export { Waiter } from "./waiter.ts";
export { withBarrier, type WithBarrierOptions } from "./with_barrier.ts";
