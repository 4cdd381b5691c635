// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { Condition, QueueFullError, spawnTask } from "./mod.ts";

Deno.test("a condition wakes present waiters in order and remembers nothing", async () => {
  const condition = new Condition<string>();
  assertEquals(condition.notify("missed"), 0);
  const log: string[] = [];
  const waits = [1, 2, 3].map(async (n) =>
    log.push(await condition.wait() + n)
  );
  assertEquals([condition.notify("x"), condition.waiting], [3, 0]);
  await Promise.all(waits);
  assertEquals(log, ["x1", "x2", "x3"]);
});

Deno.test("an abort or a stop withdraws a waiter, and the queue is bounded", async () => {
  const condition = new Condition({ maxQueued: 2 });
  const controller = new AbortController();
  const wait = condition.wait(controller);
  const task = spawnTask(() => condition.wait());
  await assertRejects(() => condition.wait(), QueueFullError);
  controller.abort();
  task.stop();
  assertEquals(condition.waiting, 0);
  await assertRejects(() => wait, DOMException);
  assertEquals(await task.wait(), undefined);
});
