// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { AsyncLocalStorage } from "node:async_hooks";
import { getEventListeners } from "node:events";
import { nextTurn } from "../_internal/turn.ts";
import {
  type Permit,
  QueueFullError,
  runTask,
  Semaphore,
  spawnTask,
} from "./mod.ts";

const state = ({ count, waiting }: Semaphore) => ({ count, waiting });
const IDLE = { count: 0, waiting: 0 };

Deno.test("a permit is released once, also when a block throws", async () => {
  const semaphore = new Semaphore();
  const permit = await semaphore.acquire();
  assertEquals(semaphore.tryAcquire(), undefined);
  permit.release();
  permit.release();
  await assertRejects(() => semaphore.run(() => JSON.parse("")), SyntaxError);
  assertEquals(state(semaphore), IDLE);
});

Deno.test("bad limits and priorities are refused", async () => {
  for (const limit of [-1, 1.5, NaN]) {
    assertThrows(() => new Semaphore(limit), RangeError, "limit");
    assertThrows(() => new Semaphore().limit = limit, RangeError, "limit");
  }
  const options = { priority: NaN };
  await assertRejects(() => new Semaphore().acquire(options), RangeError);
  assertThrows(() => new Semaphore().spawn(() => {}, options), RangeError);
});

Deno.test("the queue is bounded", async () => {
  const semaphore = new Semaphore(0, { maxQueued: 1 });
  await using _queued = semaphore.spawn(() => {});
  await assertRejects(() => semaphore.acquire(), QueueFullError);
  await assertRejects(() => semaphore.spawn(() => {}).wait(), QueueFullError);
  assertEquals(state(semaphore), { count: 0, waiting: 1 });
});

Deno.test("a spawned task waits for a slot, and a producer can wait with it", async () => {
  const semaphore = new Semaphore(1);
  const permit = await semaphore.acquire();
  const task = semaphore.spawn((task) => task.yield());
  const started = task.started();
  await nextTurn();
  assertEquals(task.status, "initialized");
  permit.release();
  assertEquals((await started).status, "running");
  await task.wait();
  assertEquals(state(semaphore), IDLE);
});

Deno.test("a stop takes waiters and queued tasks out of the queue", async () => {
  const semaphore = new Semaphore(1);
  let ran = 0;
  const task = spawnTask(() => {
    semaphore.spawn((task) => task.sleep(Infinity));
    semaphore.spawn(() => ran++);
    return semaphore.run(() => ran++);
  });
  assertEquals(state(semaphore), { count: 1, waiting: 2 });
  task.stop();
  await task.wait();
  assertEquals([ran, state(semaphore)], [0, IDLE]);
});

Deno.test("a task stopped just as it gets its slot gives it back", async () => {
  const semaphore = new Semaphore(0);
  let ran = false;
  const task = semaphore.spawn(() => ran = true);
  semaphore.limit = 1;
  task.stop();
  await nextTurn();
  assertEquals([ran, task.status, state(semaphore)], [false, "stopped", IDLE]);
});

Deno.test("a holder can spawn through its own semaphore", async () => {
  const semaphore = new Semaphore(1);
  let visited = 0;
  const visit = (depth: number) => () => {
    visited++;
    for (let i = 0; i < depth; i++) semaphore.spawn(visit(depth - 1));
  };
  await semaphore.spawn(visit(3)).wait();
  assertEquals(visited, 16);
});

Deno.test("a task under two semaphores needs a slot of each", async () => {
  const all = new Semaphore(3);
  const hosts = [1, 2].map(() => new Semaphore(2, { parent: all }));
  const task = spawnTask(() => {
    for (const host of [...hosts, ...hosts, ...hosts]) {
      host.spawn((task) => task.sleep(Infinity));
    }
  });
  const running = task.children.filter(({ status }) => status === "running");
  assertEquals(running.length, 3);
  await task[Symbol.asyncDispose]();
  assertEquals([all, ...hosts].map(state), [IDLE, IDLE, IDLE]);
});

Deno.test("a queued task keeps its spawner's async context", async () => {
  const storage = new AsyncLocalStorage<string>();
  const semaphore = new Semaphore(1);
  const results = ["a", "b"].map((name) =>
    storage.run(name, () => semaphore.spawn(() => storage.getStore()).wait())
  );
  assertEquals(await Promise.all(results), ["a", "b"]);
});

Deno.test("any run of acquires, releases, aborts and limits follows the model", async () => {
  const step = fc.tuple(
    fc.constantFrom(
      "acquire",
      "acquire",
      "acquire",
      "release",
      "abort",
      "limit",
    ),
    fc.nat(15),
  );
  const steps = fc.array(step, { maxLength: 120, size: "max" });
  await fc.assert(
    fc.property(steps, async (steps) => {
      const semaphore = new Semaphore(1);
      const permits: Permit[] = [];
      const granted: number[] = [];
      const expected: number[] = [];
      const queue: { id: number; priority: number; abort(): void }[] = [];
      let count = 0;
      for (const [id, [action, n]] of steps.entries()) {
        if (action === "acquire") {
          const controller = new AbortController();
          semaphore.acquire({ priority: n, signal: controller.signal }).then(
            (permit) => permits.push(permit) && granted.push(id),
            () => {},
          );
          queue.push({ id, priority: n, abort: () => controller.abort() });
          queue.sort((a, b) => b.priority - a.priority);
        } else if (action === "abort") queue.splice(n, 1)[0]?.abort();
        else if (action === "limit") semaphore.limit = n % 4;
        else if (count > 0) {
          permits.splice(n % count--, 1)[0].release();
        }
        for (; count < semaphore.limit && queue.length > 0; count++) {
          expected.push(queue.shift()!.id);
        }
        assertEquals(state(semaphore), { count, waiting: queue.length });
        await undefined;
        assertEquals(granted, expected);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});

Deno.test("a long queue shares one listener on its signal and leaves nothing", async () => {
  const { signal } = new AbortController();
  const semaphore = new Semaphore(10);
  let next = 0;
  await runTask(async (parent) => {
    for (let i = 0; i < 10_000; i++) {
      semaphore.spawn(() => assertEquals(next++, i), { signal });
    }
    assertEquals(getEventListeners(signal, "abort").length, 1);
    await semaphore.spawn(() => {}).wait();
    await parent.yield();
    assertEquals([next, parent.children, state(semaphore)], [10_000, [], IDLE]);
  });
  assertEquals(getEventListeners(signal, "abort"), []);
});

Deno.test("tasks that have passed through leave the heap as it was", async () => {
  const script = `
    import { runTask, Semaphore } from "${import.meta.resolve("./mod.ts")}";
    const heap = () => (gc(), Deno.memoryUsage().heapUsed);
    await runTask(async (parent) => {
      const semaphore = new Semaphore(100);
      const before = heap();
      let done = 0;
      for (let i = 0; i < 2e5; i++) await semaphore.spawn(() => done++).started();
      await parent.yield();
      console.log(JSON.stringify([done, heap() - before, semaphore.count]));
    });`;
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", "--v8-flags=--expose-gc", script],
    stderr: "inherit",
  }).output();
  const [done, growth, count] = JSON.parse(new TextDecoder().decode(stdout));
  assertEquals([done, count], [2e5, 0]);
  assert(growth < 1e6, `${growth} bytes were retained`);
});
