// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertFalse,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import * as fc from "fast-check";
import { setTimeout as delay } from "node:timers/promises";
import { nextTurn } from "../_internal/turn.ts";
import { runTask, spawnTask, Task, TaskStateError } from "./mod.ts";

const forever = (task: Task) => task.sleep(Infinity);
const boom = new Error("Boom");
const explode = () => Promise.reject(boom);

Deno.test("a task goes from initialized to completed, and runs once", async () => {
  const task = new Task(() => 42);
  assertEquals(task.status, "initialized");
  assertEquals([task.run().status, task.result], ["running", undefined]);
  assertThrows(() => task.run(), TaskStateError, "run already");
  assertEquals(await task.wait(), 42);
  assertEquals([task.status, task.result], ["completed", 42]);
  assertThrows(() => task.spawn(() => {}), TaskStateError, "finished");
  assertThrows(() => new Task(Promise.resolve() as never), TypeError, "body");
});

Deno.test("a child runs at once, up to its first await", async () => {
  const log: string[] = [];
  await runTask((task) => {
    task.spawn(async () => {
      log.push("before");
      await undefined;
      log.push("after");
    });
    log.push("parent");
  });
  assertEquals(log, ["before", "parent", "after"]);
});

Deno.test("a failure stops the children and is thrown by wait()", async () => {
  let child!: Task;
  const task = spawnTask((task) => {
    child = task.spawn(forever);
    throw boom;
  });
  await assertRejects(() => task.wait(), Error, "Boom");
  assertEquals([task.status, task.error], ["failed", boom]);
  assertEquals([task.result, child.status], [undefined, "stopped"]);
});

Deno.test("a task cannot wait for itself, nor for one that it keeps open", async () => {
  const waits = [
    (task: Task) => task.wait(),
    (task: Task) => task.spawn(() => task.wait()).wait(),
  ];
  for (const body of waits) {
    await assertRejects(() => runTask(body), TaskStateError, "itself");
  }
});

Deno.test("an aborted wait leaves the task running", async () => {
  await using task = spawnTask(forever);
  const controller = new AbortController();
  const wait = task.wait(controller);
  controller.abort(boom);
  await assertRejects(() => wait, Error, "Boom");
  assertEquals(task.status, "running");
});

Deno.test("stopping is cooperative", async () => {
  const gate = Promise.withResolvers<number>();
  const task = spawnTask(() => gate.promise);
  task.stop(boom);
  await nextTurn();
  assertEquals(`${task}`, "Task (running, stopping)");
  assertStrictEquals(task.signal.reason, boom);
  gate.resolve(1);
  assertEquals([await task.wait(), task.status], [undefined, "stopped"]);
});

Deno.test("an abort error is a stop, and a failed cleanup is a failure", async () => {
  const clean = spawnTask(({ signal }) => delay(60_000, 0, { signal }));
  const messy = spawnTask((task) => forever(task).finally(explode));
  clean.stop();
  messy.stop();
  await assertRejects(() => messy.wait(), Error, "Boom");
  assertEquals([await clean.wait(), clean.status], [undefined, "stopped"]);
});

Deno.test("a stopping task starts no children, but can wait to clean up", async () => {
  const log: string[] = [];
  const task = spawnTask(async (task) => {
    try {
      await task.waitFor(new Promise(() => {}));
    } finally {
      log.push(task.spawn(() => log.push("ran")).status);
      await task.sleep(0, { signal: null });
      log.push("cleaned");
    }
  });
  await task[Symbol.asyncDispose]();
  assertEquals(log, ["stopped", "cleaned"]);
});

Deno.test("a task stopped before it runs never does", () => {
  const task = new Task(explode);
  task.stop();
  assertEquals(task.status, "stopped");
  assertThrows(() => task.run(), TaskStateError, "stopped");
});

Deno.test("the signal option stops a task, and runTask throws the reason", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const running = runTask(forever, { signal });
  controller.abort(boom);
  await assertRejects(() => running, Error, "Boom");
  await assertRejects(() => runTask(() => 1, { signal }), Error, "Boom");
});

Deno.test("deferred blocks finish first, and the outermost throws the stop", async () => {
  const log: unknown[] = [];
  const task = spawnTask(async (task) => {
    const child = task.spawn(forever);
    await task.deferStop(async () => {
      await task.deferStop(() => task.yield());
      await task.yield();
      log.push(task.signal.aborted, child.status);
    });
    log.push("went on");
  });
  task.stop();
  await task.wait();
  assertEquals([...log, task.status], [false, "running", "stopped"]);
});

Deno.test("a deferred block yields to a second stop, not to unwinding", async () => {
  let child!: Task;
  const parent = spawnTask((task) => {
    child = task.spawn((child) => child.deferStop(() => forever(child)));
    return forever(task).finally(() => child[Symbol.asyncDispose]());
  });
  parent.stop();
  await nextTurn();
  assertFalse(child.signal.aborted);
  parent.stop();
  await parent.wait();
  assertEquals(child.status, "stopped");
});

Deno.test("a timeout stops its block and leaves the task running", async () => {
  await runTask(async (task) => {
    assertEquals(await task.timeout(60_000, () => 1), 1);
    await assertRejects(() => task.timeout(60_000, explode), Error, "Boom");
    const blocks = [
      forever,
      () => forever(task),
      () => task.timeout(1e6, forever),
    ];
    for (const block of blocks) {
      const error = await assertRejects(() => task.timeout(1, block), Error);
      assertEquals([error.name, task.children], ["TimeoutError", []]);
    }
    await assertRejects(() => task.timeout(NaN, forever), RangeError);
    await assertRejects(() => task.sleep(-1), RangeError);
  });
});

Deno.test("yielding lets timers run", async () => {
  let fired = false;
  setTimeout(() => fired = true);
  const seen = await runTask(async (task) => {
    while (!fired) await task.yield();
    return fired;
  });
  assert(seen);
});

Deno.test("the current task follows awaits and is the default parent", async () => {
  const later = Promise.withResolvers();
  await runTask(async (task) => {
    await task.yield();
    assertStrictEquals(Task.current, task);
    assertStrictEquals(spawnTask(() => {}).parent, task);
    assertEquals(spawnTask(() => {}, { parent: null }).parent, undefined);
    setTimeout(() => later.resolve(Task.current));
  });
  assertEquals([Task.current, await later.promise], [undefined, undefined]);
});

Deno.test("a transient child does not keep its parent open", async () => {
  const { child } = await runTask((task) => ({
    child: task.spawn(forever, { transient: true }),
  }));
  await child.wait();
  assertEquals(child.status, "stopped");
});

Deno.test("the tree shows annotations and states", async () => {
  await using root = spawnTask((task) => {
    task.spawn((child) => child.spawn(forever), { annotation: "fetch" });
    task.spawn(forever, { transient: true });
    return task.annotate("waiting", () => forever(task));
  }, { annotation: "root" });
  assertEquals(root.tree().split("\n"), [
    'Task "waiting" (running)',
    '  Task "fetch" (running)',
    "    Task (running)",
    "  Task (running, transient)",
  ]);
  root.stop();
  await root.wait();
  assertEquals(root.tree(), 'Task "root" (stopped)');
});

Deno.test("only a failure that nobody waits for is reported", async () => {
  const reports: unknown[] = [];
  await runTask(async (task) => {
    await task.spawn(explode).wait().catch(() => {});
    task.spawn((child) => child.spawn(explode, { annotation: "lost" }));
    task.spawn(forever).stop();
  }, { onError: (error, task) => reports.push(error, task.annotation) });
  await nextTurn();
  assertEquals(reports, [boom, "lost"]);
});

Deno.test("by default the report goes to the console", async () => {
  const { error } = console;
  const logged = Promise.withResolvers<unknown[]>();
  console.error = (...data) => logged.resolve(data);
  try {
    spawnTask(explode, { annotation: "sync" });
    assertEquals((await logged.promise).slice(1), [
      'Task "sync" (failed)',
      boom,
    ]);
  } finally {
    console.error = error;
  }
});

Deno.test("a very deep tree stops and finishes without recursion", async () => {
  const bottom = Promise.withResolvers<void>();
  const descend = (depth: number) => async (task: Task) => {
    await undefined;
    if (depth < 50_000) return void task.spawn(descend(depth + 1));
    bottom.resolve();
    await forever(task);
  };
  const root = spawnTask(descend(0));
  await bottom.promise;
  root.stop();
  assertEquals([await root.wait(), root.status], [undefined, "stopped"]);
});

Deno.test("in any tree a stop reaches exactly the subtree", async () => {
  const property = fc.property(
    fc.array(fc.tuple(fc.nat(), fc.boolean())),
    fc.nat(),
    async (shape, choice) => {
      await using root = spawnTask(forever);
      const tasks: Task[] = [root];
      for (const [index, transient] of shape) {
        tasks.push(tasks[index % tasks.length].spawn(forever, { transient }));
      }
      const target = tasks[choice % tasks.length];
      const below = (task?: Task): boolean =>
        task !== undefined && (task === target || below(task.parent));
      const expected = tasks.map((task) => below(task) ? "stopped" : "running");
      target.stop();
      await nextTurn();
      assertEquals(tasks.map((task) => task.status), expected);
    },
  );
  await fc.assert(property, { seed: 1 });
});
