// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { Barrier, Semaphore, TaskStateError, Waiter } from "./mod.ts";

Deno.test("a waiter hands out each task once, also those spawned later", async () => {
  await using waiter = new Waiter<number>();
  const first = waiter.first(2);
  const tasks = [1, 2, 3].map((n) => waiter.spawn(() => n));
  assertEquals((await first).map((task) => tasks.indexOf(task)), [0, 1]);
  assertEquals(await waiter.results(0), []);
  assertEquals([await waiter.results(1), waiter.size], [[3], 0]);
});

Deno.test("results() throws a failure and gives undefined for a stop", async () => {
  const waiter = new Waiter();
  waiter.spawn(() => JSON.parse(""));
  await assertRejects(() => waiter.results(1), SyntaxError);
  waiter.spawn((task) => task.sleep(Infinity)).stop();
  assertEquals(await waiter.results(1), [undefined]);
  await assertRejects(() => waiter.first(-1), RangeError);
});

Deno.test("an abort or disposal ends a wait for too many", async () => {
  const waiter = new Waiter();
  waiter.spawn(() => 1);
  const controller = new AbortController();
  const tooMany = assertRejects(
    () => waiter.first(2, controller),
    DOMException,
  );
  const one = waiter.results(1);
  controller.abort();
  await tooMany;
  assertEquals(await one, [1]);
  const pending = assertRejects(() => waiter.first(1), TaskStateError);
  await waiter[Symbol.asyncDispose]();
  await pending;
});

Deno.test("a semaphore under a waiter under a barrier takes four, two at a time", async () => {
  const barrier = new Barrier();
  const waiter = new Waiter<number>({ parent: barrier });
  const semaphore = new Semaphore(2, { parent: waiter });
  let active = 0;
  let peak = 0;
  let started = 0;
  const tasks = Array.from(
    { length: 10 },
    (_, n) =>
      semaphore.spawn(async (task) => {
        started++;
        peak = Math.max(peak, ++active);
        await task.yield().finally(() => active--);
        return n;
      }),
  );
  assertEquals(await waiter.results(4), [0, 1, 2, 3]);
  barrier.stop();
  await barrier.wait();
  assertEquals([peak, active, semaphore.count], [2, 0, 0]);
  assert(started <= 6);
  assert(tasks.slice(4).every((task) => task.status === "stopped"));
});
