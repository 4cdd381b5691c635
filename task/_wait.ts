import { currentNode, type TaskNode } from "./_node.ts";
import { watchSignal } from "../_internal/signals.ts";

/**
 * A wait that is interrupted by the signal, or by a stop of the current task or
 * of `owner`. `begin` returns a function that cancels the wait. An interruption
 * calls it at once, so that no value is delivered to a caller who has stopped
 * waiting.
 */
export function interruptible<T>(
  signal: AbortSignal | null | undefined,
  begin: (
    resolve: (value: T) => void,
    reject: (error: unknown) => void,
  ) => () => void,
  owner?: TaskNode,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const nodes = signal === null ? [] : [currentNode(), owner];
    for (const node of nodes) if (node?.aborted) throw node.reason;

    let over = false;
    const cleanups: (() => void)[] = [];
    const settle = <V>(finish: (value: V) => void) => (value: V) => {
      over = true;
      for (const cleanup of cleanups) cleanup();
      finish(value);
    };
    const fail = settle(reject);
    const withdraw = begin(settle(resolve), fail);
    if (over) return;
    const interrupt = (reason: unknown) => {
      fail(reason);
      withdraw();
    };
    if (signal) cleanups.push(watchSignal(signal, interrupt));
    for (const node of nodes) {
      if (node) cleanups.push(node.on("abort", () => interrupt(node.reason)));
    }
  });
}

/**
 * Resolves when a task has finished. A stop of the current task does not
 * interrupt it.
 */
export function join(node: TaskNode): Promise<void> {
  return new Promise((resolve) => node.on("finish", resolve));
}

/**
 * The result of a finished task. A failure is thrown, and is then not reported.
 */
export function takeResult(node: TaskNode): unknown {
  if (node.status !== "failed") return node.outcome;
  node.observed = true;
  throw node.outcome;
}

/** Waits for a result. A stopped task has none, so its reason is thrown. */
export async function demandResult<T>(node: TaskNode): Promise<T> {
  await join(node);
  if (node.status === "stopped") throw node.reason;
  return takeResult(node) as T;
}
