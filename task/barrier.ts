import { Group } from "./_group.ts";
import { refuseDeadlock, TaskNode } from "./_node.ts";
import { takeResult } from "./_wait.ts";
import {
  nodeOf,
  type ParentOptions,
  type Task,
  type TaskBody,
  type TaskOptions,
  type TaskParent,
  type WaitOptions,
} from "./task.ts";

/** Options for a barrier or a waiter. */
export interface TaskGroupOptions extends ParentOptions {
  /**
   * The most tasks that it holds, finished ones included until they are waited
   * for. Past it, `spawn()` throws a `QueueFullError`.
   *
   * @default {1048576}
   */
  maxSize?: number;
}

/**
 * A set of tasks to wait for, or to stop, together.
 *
 * @example
 * ```ts
 * import { Barrier } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * await using barrier = new Barrier();
 * barrier.spawn((task) => task.yield().then(() => "slow"));
 * barrier.spawn(() => "quick");
 *
 * const results = [];
 * for await (const task of barrier) results.push(await task.wait());
 * assertEquals(results, ["quick", "slow"]);
 * ```
 */
export class Barrier
  implements TaskParent, AsyncIterable<Task>, AsyncDisposable {
  readonly #group: Group;

  /**
   * Makes an empty barrier.
   *
   * @throws {RangeError} If `maxSize` is not a whole number of 0 or more.
   */
  constructor({ parent, maxSize }: TaskGroupOptions = {}) {
    this.#group = new Group(parent, maxSize);
  }

  /** How many tasks have not been waited for, finished or not. */
  get size(): number {
    return this.#group.size;
  }

  /**
   * Starts a task under the barrier's parent and adds it to the set.
   *
   * @throws {QueueFullError} If the set holds `maxSize` tasks.
   */
  spawn<T>(body: TaskBody<T>, options?: TaskOptions): Task<T> {
    return this.#group.spawn(body, options);
  }

  /**
   * Waits for every task, also for those spawned meanwhile. It throws the
   * first failure as soon as that happens, and the other tasks stay in the set.
   */
  async wait(options?: WaitOptions): Promise<void> {
    for await (const task of this.completions(options)) {
      takeResult(nodeOf(task));
    }
  }

  /** Takes each task out as it finishes, until none is left. */
  async *completions({ signal }: WaitOptions = {}): AsyncGenerator<Task, void> {
    const group = this.#group;
    refuseDeadlock((node) => group.running.has(node));
    using _collecting = group.collect();
    const inHand = () => true;
    for (;;) {
      const [node] = await group.take({ count: 1, orFewer: true }, signal);
      if (node === undefined) return;
      // The loop's body may take its time before it looks at a failure.
      node.keepers?.add(inHand);
      try {
        yield node.task as Task;
      } finally {
        node.keepers?.delete(inHand);
        node.reportSoon();
      }
    }
  }

  /** The same as `completions()`. */
  [Symbol.asyncIterator](): AsyncGenerator<Task, void> {
    return this.completions();
  }

  /** Stops every task, started or not. `wait()` tells when they have unwound. */
  stop(reason?: unknown): void {
    TaskNode.stop(this.#group.running, reason, true);
  }

  /** Stops every task and waits until they have finished. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.#group.close();
  }
}
