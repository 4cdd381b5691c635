import { demandResult } from "./_wait.ts";
import {
  nodeOf,
  type ParentOptions,
  Task,
  type TaskBody,
  type TaskOptions,
} from "./task.ts";

/** Options for starting a task. */
export interface SpawnOptions extends TaskOptions, ParentOptions {}

/**
 * Starts a task, under the current one if there is one.
 *
 * @example
 * ```ts
 * import { spawnTask } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * const task = spawnTask((task) => task.sleep(60_000));
 * task.stop();
 * assertEquals(await task.wait(), undefined);
 * assertEquals(task.status, "stopped");
 * ```
 */
export function spawnTask<T>(
  body: TaskBody<T>,
  options: SpawnOptions = {},
): Task<T> {
  const { parent, ...rest } = options;
  return parent
    ? parent.spawn(body, rest)
    : new Task(body, { ...rest, parent }).run();
}

/**
 * Runs a task and its children to the end and gives its result. If it is
 * stopped there is none, and this throws the reason once it has unwound.
 *
 * @example
 * ```ts
 * import { runTask } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * const log: string[] = [];
 * await runTask((task) => {
 *   task.spawn(async (child) => {
 *     await child.yield();
 *     log.push("child");
 *   });
 *   log.push("parent");
 * });
 * assertEquals(log, ["parent", "child"]);
 * ```
 */
export async function runTask<T>(
  body: TaskBody<T>,
  options?: SpawnOptions,
): Promise<T> {
  return await demandResult(nodeOf(spawnTask(body, options)));
}
