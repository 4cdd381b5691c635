import { Group } from "./_group.ts";
import { checkCount } from "../_internal/checks.ts";
import { takeResult } from "./_wait.ts";
import type { TaskGroupOptions } from "./barrier.ts";
import { TaskStateError } from "./errors.ts";
import {
  nodeOf,
  type Task,
  type TaskBody,
  type TaskOptions,
  type TaskParent,
  type WaitOptions,
} from "./task.ts";

/**
 * Gives the first few of its tasks to finish. `T` is the type of their results.
 * It is not checked, since tasks can also join through a `parent` option.
 *
 * @example
 * ```ts
 * import { Waiter } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * await using waiter = new Waiter<string>();
 * waiter.spawn((task) => task.sleep(60_000).then(() => "far"));
 * waiter.spawn(() => "near");
 * assertEquals(await waiter.results(1), ["near"]);
 * ```
 */
export class Waiter<T = unknown> implements TaskParent, AsyncDisposable {
  readonly #group: Group;

  /**
   * Makes a waiter without tasks.
   *
   * @throws {RangeError} If `maxSize` is not a whole number of 0 or more.
   */
  constructor({ parent, maxSize }: TaskGroupOptions = {}) {
    this.#group = new Group(parent, maxSize);
  }

  /** How many tasks have not been taken, finished or not. */
  get size(): number {
    return this.#group.size;
  }

  /**
   * Starts a task under the waiter's parent.
   *
   * @throws {QueueFullError} If it holds `maxSize` tasks.
   */
  spawn<U>(body: TaskBody<U>, options?: TaskOptions): Task<U> {
    return this.#group.spawn(body, options);
  }

  /**
   * Takes the next `count` tasks to finish in any way, in that order. It also
   * waits for tasks that are yet to be spawned.
   *
   * @throws {RangeError} If `count` is not a whole number of 0 or more.
   */
  async first(count: number, { signal }: WaitOptions = {}): Promise<Task<T>[]> {
    checkCount(count, "a count");
    using _collecting = this.#group.collect();
    const nodes = await this.#group.take({ count, orFewer: false }, signal);
    if (nodes.length < count) {
      throw new TaskStateError(
        `Cannot wait for ${count} tasks: the waiter is disposed`,
      );
    }
    return nodes.map((node) => node.task as Task<T>);
  }

  /** The results of `first()`, `undefined` for a stop. A failure is thrown. */
  async results(
    count: number,
    options?: WaitOptions,
  ): Promise<(T | undefined)[]> {
    const tasks = await this.first(count, options);
    return tasks.map((task) => takeResult(nodeOf(task)) as T | undefined);
  }

  /** Stops the remaining tasks and waits until they have finished. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.#group.close();
  }
}
