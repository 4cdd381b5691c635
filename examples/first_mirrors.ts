/**
 * Asks ten simulated mirrors, two at a time and each within a time limit, takes
 * the first four outcomes and stops the rest.
 *
 * ```sh
 * deno run examples/first_mirrors.ts
 * ```
 *
 * @module
 */
import { Semaphore, Waiter, withBarrier } from "@tercel/net/task";

await withBarrier(async (barrier, search) => {
  const waiter = new Waiter<string>({ parent: barrier });
  const semaphore = new Semaphore(2, { parent: waiter });
  for (let mirror = 1; mirror <= 10; mirror++) {
    const latency = mirror === 2 ? Infinity : 20 * mirror;
    semaphore.spawn(async (task) => {
      await task.timeout(150, (request) => request.sleep(latency));
      return `answered in ${latency} ms`;
    }, { annotation: `mirror ${mirror}` });
  }
  console.log(search.tree());

  for (const task of await waiter.first(4)) {
    console.log(`${task.annotation}: ${task.result ?? task.error}`);
  }
  console.log(`stopping ${waiter.size} more`);
  barrier.stop();
}, { annotation: "search" });
