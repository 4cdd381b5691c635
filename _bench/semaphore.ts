/**
 * Shows that tasks pass through a semaphore in linear time and leave nothing
 * behind. All are queued at once. Run it with `deno run _bench/semaphore.ts`,
 * and add `--v8-flags=--expose-gc` to see the heap.
 *
 * @module
 */
import { deepStrictEqual } from "node:assert";
import { runTask, Semaphore } from "../task/mod.ts";
import { median } from "./median.ts";

/** The medians for one number of tasks. */
export interface SemaphoreMeasurement {
  tasks: number;
  milliseconds: number;
  /** Level from size to size if time is linear. */
  microsecondsEach: number;
  /** Heap growth in bytes with the semaphore and parent still alive, if known. */
  retained: number | undefined;
}

const { gc } = globalThis as { gc?: () => void };

/** Measures each size in turn, round after round. */
export async function measureSemaphore(
  { sizes = [125_000, 250_000, 500_000, 1_000_000], rounds = 3 }: {
    sizes?: number[];
    rounds?: number;
  } = {},
): Promise<SemaphoreMeasurement[]> {
  await pass(20_000);
  const samples = sizes.map((): { time: number; growth: number }[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [i, size] of sizes.entries()) samples[i].push(await pass(size));
  }
  return sizes.map((tasks, i) => {
    const milliseconds = median(samples[i].map(({ time }) => time));
    return {
      tasks,
      milliseconds,
      microsecondsEach: milliseconds * 1000 / tasks,
      retained: gc && median(samples[i].map(({ growth }) => growth)),
    };
  });
}

function pass(tasks: number): Promise<{ time: number; growth: number }> {
  return runTask(async (parent) => {
    const semaphore = new Semaphore(100);
    let done = 0;
    const body = () => void done++;
    const before = heap();
    const start = performance.now();
    for (let i = 1; i < tasks; i++) semaphore.spawn(body);
    await semaphore.spawn(body).wait();
    await parent.yield();
    const time = performance.now() - start;
    const growth = heap() - before;
    deepStrictEqual(
      [done, semaphore.count, semaphore.waiting, parent.children],
      [tasks, 0, 0, []],
    );
    return { time, growth };
  });
}

function heap(): number {
  gc?.();
  return Deno.memoryUsage().heapUsed;
}

if (import.meta.main) {
  console.table((await measureSemaphore()).map((row) => ({
    "tasks": row.tasks,
    "ms": Math.round(row.milliseconds),
    "µs each": Number(row.microsecondsEach.toFixed(2)),
    "bytes retained": row.retained,
  })));
}
