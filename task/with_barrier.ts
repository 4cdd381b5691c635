import { checkDuration } from "../_internal/checks.ts";
import { LoadGate } from "./_load_gate.ts";
import { TaskNode } from "./_node.ts";
import { takeResult } from "./_wait.ts";
import { Barrier, type TaskGroupOptions } from "./barrier.ts";
import { runTask, type SpawnOptions } from "./spawn.ts";
import { nodeOf, type Task, type TaskParent, withGate } from "./task.ts";

/** Options for {@linkcode withBarrier}. */
export interface WithBarrierOptions extends SpawnOptions, TaskGroupOptions {
  /**
   * New children are held back while the event loop runs more than this many
   * milliseconds late. `Infinity` never holds them back.
   *
   * @default {50}
   */
  maxLag?: number;
}

/**
 * Runs a block in a task of its own, with a barrier. When the block returns,
 * this waits for the barrier's tasks. When it throws or is stopped, or one of
 * them fails and nobody is waiting for it, the others are stopped and this
 * throws. No child outlives the call.
 *
 * @throws {RangeError} If `maxLag` or `maxSize` is negative or no number.
 *
 * @example
 * ```ts
 * import { withBarrier } from "@tercel/net/task";
 * import { assertRejects } from "@std/assert";
 *
 * await assertRejects(
 *   () =>
 *     withBarrier((barrier) => {
 *       barrier.spawn((task) => task.sleep(60_000)); // is stopped
 *       barrier.spawn(() => Promise.reject(new Error("No route")));
 *     }),
 *   Error,
 *   "No route",
 * );
 * ```
 */
export async function withBarrier<T>(
  block: (barrier: Barrier, task: Task) => T | PromiseLike<T>,
  { maxLag = 50, maxSize, ...options }: WithBarrierOptions = {},
): Promise<T> {
  checkDuration(maxLag, "maxLag");
  return await runTask(async (scope) => {
    using load = new LoadGate(maxLag);
    let unseen: TaskNode | undefined;
    let rescuing = true;
    const admit = load.admit.bind(load);
    const rescue = (node: TaskNode) => {
      if (!rescuing || nodeOf(scope).aborted) return false;
      rescuing = false;
      unseen = node;
      TaskNode.stop([nodeOf(scope)], undefined);
      return true;
    };
    const parent: TaskParent = {
      spawn(body, options = {}) {
        const task = scope.spawn(body, withGate(options, admit));
        nodeOf(task).rescue = rescue;
        return task;
      },
    };
    const barrier = new Barrier({ parent, maxSize });
    try {
      const result = await block(barrier, scope);
      for await (const task of barrier) {
        if (!nodeOf(task).observed) takeResult(nodeOf(task));
      }
      return result;
    } catch (error) {
      if (unseen && nodeOf(scope).isStop(error)) takeResult(unseen);
      throw error;
    } finally {
      rescuing = false;
      // If the block had a failure of its own, the child's is reported.
      unseen?.reportSoon();
      await barrier[Symbol.asyncDispose]();
    }
  }, options);
}
