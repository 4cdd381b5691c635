/**
 * Helpers for tests of what a request keeps alive, and of what it can see.
 *
 * @module
 */
import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import v8 from "node:v8";
import vm from "node:vm";
import { delay } from "./streams.ts";

/** Stands for whatever an application keeps in its async context. */
export const tenant: AsyncLocalStorage<unknown> = new AsyncLocalStorage();

function findCollector(): () => void {
  const bun = Reflect.get(globalThis, "Bun");
  if (bun) return () => bun.gc(true);
  v8.setFlagsFromString("--expose-gc");
  return vm.runInNewContext("gc");
}

let collector: (() => void) | undefined;

/** One full collection. */
export function collectNow(): void {
  (collector ??= findCollector())();
}

/** Collects all garbage, with turns between for finalizers and weak references. */
export async function collectGarbage(): Promise<void> {
  for (let i = 0; i < 3; i++) await delay(5).then(collectNow);
}

/** Collects until at most `allowed` targets are alive, and gives how many are. */
export async function survivors(
  refs: WeakRef<object>[],
  allowed = 0,
): Promise<number> {
  let alive = refs.length;
  for (let i = 0; i < 10 && alive > allowed; i++) {
    await collectGarbage();
    alive = refs.filter((ref) => ref.deref()).length;
  }
  return alive;
}

/** The bytes of heap and buffers that are in use. */
export async function liveMemory(): Promise<number> {
  await collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Holds the event loop up, as a long computation would. */
export function blockLoop(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

/** Gives the errors that are logged while `action` runs. */
export async function loggedDuring(
  action: (logged: string[]) => Promise<unknown>,
): Promise<string[]> {
  const { error } = console;
  const logged: string[] = [];
  console.error = (...parts) => logged.push(parts.at(-1).message);
  try {
    await action(logged);
  } finally {
    console.error = error;
  }
  return logged;
}
