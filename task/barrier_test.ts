// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { nextTurn } from "../_internal/turn.ts";
import {
  Barrier,
  QueueFullError,
  runTask,
  type Task,
  TaskStateError,
  withBarrier,
} from "./mod.ts";

const forever = (task: Task) => task.sleep(Infinity);
const fail = (message: string) => () => Promise.reject(new Error(message));

/** The messages of the failures that are reported from within a block. */
async function reported(block: (task: Task) => unknown): Promise<string[]> {
  const messages: string[] = [];
  await runTask(block, {
    onError: (error) => messages.push((error as Error).message),
  });
  await nextTurn();
  return messages;
}

Deno.test("a barrier gives its tasks in order of completion", async () => {
  const orders = fc.shuffledSubarray([0, 1, 2, 3, 4, 5], { minLength: 6 });
  const property = fc.property(orders, async (order) => {
    const barrier = new Barrier();
    const gates = order.map(() => Promise.withResolvers<number>());
    for (const { promise } of gates) barrier.spawn(() => promise);
    assertEquals(barrier.size, 6);
    const results = Array.fromAsync(barrier, (task) => task.result);
    for (const index of order) gates[index].resolve(index);
    assertEquals([await results, barrier.size], [order, 0]);
  });
  await fc.assert(property, { seed: 1 });
});

Deno.test("wait() covers tasks spawned meanwhile, for every waiter", async () => {
  const barrier = new Barrier({ parent: null });
  let late!: Task;
  barrier.spawn(async (task) => {
    await task.yield();
    late = barrier.spawn((task) => task.yield());
  });
  const wait = () => barrier.wait().then(() => late.status);
  assertEquals(await Promise.all([wait(), wait()]), ["completed", "completed"]);
});

Deno.test("wait() throws the first failure at once, and stop() ends the rest", async () => {
  const barrier = new Barrier();
  const slow = barrier.spawn(forever);
  barrier.spawn(fail("First"));
  await assertRejects(() => barrier.wait(), Error, "First");
  assertEquals([barrier.size, slow.status], [1, "running"]);
  barrier.stop();
  await barrier.wait();
  assertEquals([barrier.size, slow.status], [0, "stopped"]);
});

Deno.test("an aborted wait takes no task", async () => {
  await using barrier = new Barrier();
  barrier.spawn(forever);
  const controller = new AbortController();
  const wait = barrier.wait(controller);
  controller.abort();
  await assertRejects(() => wait, DOMException);
  assertEquals(barrier.size, 1);
});

Deno.test("a barrier is bounded, refuses its own tasks' waits, and closes", async () => {
  const barrier = new Barrier({ maxSize: 1 });
  barrier.spawn((task) => task.yield().then(() => barrier.wait()));
  assertThrows(() => barrier.spawn(forever), QueueFullError, "maxSize");
  await assertRejects(() => barrier.wait(), TaskStateError, "itself");
  await barrier[Symbol.asyncDispose]();
  assertThrows(() => barrier.spawn(forever), TaskStateError, "disposed");
});

Deno.test("failures that no wait reaches are reported, once", async () => {
  const messages = await reported(async () => {
    await using barrier = new Barrier();
    barrier.spawn(fail("Thrown"));
    barrier.spawn(fail("Behind it"));
    await assertRejects(() => barrier.wait(), Error, "Thrown");
    new Barrier().spawn(fail("Forgotten"));
  });
  assertEquals(messages.sort(), ["Behind it", "Forgotten"]);
});

Deno.test("a slow loop is left its failures, unless it ignores them", async () => {
  const messages = await reported(async (parent) => {
    const barrier = new Barrier();
    for (const name of ["a", "b", "c"]) {
      barrier.spawn(fail(name), { annotation: name });
    }
    for await (const task of barrier) {
      await parent.yield();
      if (task.annotation !== "b") await assertRejects(() => task.wait());
    }
  });
  assertEquals(messages, ["b"]);
});

Deno.test("withBarrier waits for the children and gives the block's result", async () => {
  let child!: Task;
  const result = await withBarrier(async (barrier) => {
    await assertRejects(() => barrier.spawn(fail("Handled")).wait());
    child = barrier.spawn((task) => task.yield());
    return "done";
  });
  assertEquals([result, child.status], ["done", "completed"]);
});

Deno.test("withBarrier stops the children on every other exit", async () => {
  const controller = new AbortController();
  const exits: ((barrier: Barrier, task: Task) => unknown)[] = [
    fail("Exit"),
    (barrier) => barrier.spawn(fail("Exit")),
    (barrier, task) => barrier.spawn(fail("Exit")) && forever(task),
    () => controller.abort(new Error("Exit")),
  ];
  for (const exit of exits) {
    let child!: Task;
    const run = () =>
      withBarrier((barrier, task) => {
        child = barrier.spawn(forever);
        return exit(barrier, task);
      }, { signal: controller.signal, maxLag: Infinity });
    const messages = await reported(() => assertRejects(run, Error, "Exit"));
    assertEquals([child.status, messages], ["stopped", []]);
  }
});

Deno.test("withBarrier throws one failure and reports the others", async () => {
  const run = () =>
    withBarrier((barrier, task) => {
      barrier.spawn(fail("Child"));
      return forever(task).finally(fail("Cleanup"));
    });
  const messages = await reported(() => assertRejects(run, Error, "Cleanup"));
  assertEquals(messages, ["Child"]);
});

/** Keeps the event loop busy for longer than a `maxLag` of 1. */
function hog(): void {
  for (const end = performance.now() + 3; performance.now() < end;);
}

Deno.test("withBarrier holds children back under load, and still runs them", async () => {
  const cases = [[1, "initialized"], [6e4, "running"], [Infinity, "running"]];
  for (const [maxLag, status] of cases as [number, string][]) {
    const order: number[] = [];
    await withBarrier((barrier) => {
      hog();
      for (const n of [0, 1, 2]) {
        const task = barrier.spawn(() => order.push(n) && hog());
        assertEquals(task.status, status);
      }
    }, { maxLag });
    assertEquals(order, [0, 1, 2]);
  }
});

Deno.test("held children that are busy start in separate turns", async () => {
  const log: string[] = [];
  await withBarrier((barrier) => {
    hog();
    for (const name of ["a", "b"]) {
      barrier.spawn(async (task) => {
        log.push(name);
        hog();
        for (let i = 0; i < 100; i++) await undefined;
        log.push(`${name} idle`);
        await task.yield();
      });
    }
    barrier.spawn(() => log.push("never")).stop();
  }, { maxLag: 1 });
  assertEquals(log, ["a", "a idle", "b", "b idle"]);
});
