// Puts tasks through a semaphore, and prints their rate and the heap that they
// left behind: semaphore.mjs <tasks>.
import { deepStrictEqual } from "node:assert";
import { runTask, Semaphore } from "../../task/mod.ts";

function heap() {
  globalThis.gc();
  return Deno.memoryUsage().heapUsed;
}

const pass = (tasks) =>
  runTask(async (parent) => {
    const semaphore = new Semaphore(100);
    let done = 0;
    const body = () => void done++;
    const before = heap();
    const start = performance.now();
    for (let i = 1; i < tasks; i++) semaphore.spawn(body);
    await semaphore.spawn(body).wait();
    await parent.yield();
    const value = tasks / (performance.now() - start) * 1000;
    const growth = (heap() - before) / 2 ** 20;
    deepStrictEqual(
      [done, semaphore.count, semaphore.waiting, parent.children],
      [tasks, 0, 0, []],
    );
    return { value, growth, errors: 0 };
  });

await pass(20_000);
console.log(JSON.stringify(await pass(Number(Deno.args[0]))));
