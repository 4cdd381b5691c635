// @ts-nocheck: tests need no types
import { AsyncLocalStorage } from "node:async_hooks";
import { assert, assertEquals } from "@std/assert";
import { survivors } from "../_testing/ownership.ts";
import { until } from "../_testing/hosts.ts";
import { spawnTask } from "./mod.ts";

const tenants = new AsyncLocalStorage();

Deno.test("abort listeners run in the spawner's context, whoever stops the task", async () => {
  let seen;
  const task = tenants.run("ann", spawnTask, (task) => {
    task.signal.addEventListener("abort", () => seen = tenants.getStore());
    return task.sleep(Infinity);
  });
  tenants.run("bob", () => task.stop());
  await task.wait();
  assertEquals(seen, "ann");
});

Deno.test("onError runs in the spawner's context, and its own failure is logged", async () => {
  const { error } = console;
  using _ = { [Symbol.dispose]: () => void (console.error = error) };
  const logged = [];
  console.error = (_, failure) => logged.push(failure.message);
  const throwing = () => {
    throw new Error(tenants.getStore());
  };
  const rejecting = () => Promise.resolve().then(throwing);
  tenants.run("ann", spawnTask, throwing, { onError: throwing });
  tenants.run("bob", spawnTask, throwing, { onError: rejecting });
  await until(() => logged.length === 2);
  assertEquals(logged, ["ann", "bob"]);
});

Deno.test("a finished task keeps no context alive", async () => {
  const refs = [];
  const tasks = Array.from({ length: 20 }, (_, i) => {
    const tenant = {};
    refs.push(new WeakRef(tenant));
    const body = () => i % 2 ? 1 : Promise.reject("failed");
    return tenants.run(tenant, spawnTask, body, { onError() {} });
  });
  // Bun's collector scans the stack.
  assert(await survivors(refs, 2) <= 2);
  assert(tasks.every((task) => task.finished));
});
