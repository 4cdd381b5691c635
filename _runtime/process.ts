/**
 * This process: its arguments, its signals and its end.
 *
 * @module
 */
import type * as Threads from "node:worker_threads";
import { lazyBuiltin } from "./builtins.ts";
import { IS_DENO } from "./host.ts";

/** The signals that the library listens for. */
export type Signal = "SIGINT" | "SIGTERM" | "SIGHUP" | "SIGBREAK";

/** What follows the program's name on the command line. */
export function commandArguments(): string[] {
  return IS_DENO ? Deno.args : process.argv.slice(2);
}

export function processId(): number {
  return IS_DENO ? Deno.pid : process.pid;
}

export function exit(code: number): never {
  return IS_DENO ? Deno.exit(code) : process.exit(code);
}

/** Calls back on each such signal, which then no longer ends the process. */
export function onSignal(signal: Signal, callback: () => void): void {
  if (IS_DENO) Deno.addSignalListener(signal, callback);
  else process.on(signal, () => callback());
}

/** A permission of Deno's, whole or for one host or path. */
export interface Permission {
  name: "net" | "read" | "write" | "env" | "sys" | "run" | "ffi" | "import";
  host?: string;
  path?: string;
}

/** Whether the process has a permission. It never prompts. */
export function isGranted(permission: Permission): boolean {
  if (!IS_DENO) return true;
  const { state, partial } = Deno.permissions.querySync(permission);
  // Partial means that a --deny flag cuts into it, and we cannot tell where.
  return state === "granted" && !partial;
}

/**
 * The flags that the runtime itself was started with, or `undefined` if they
 * cannot be known. Deno shows them only on Linux, under `--allow-all`.
 */
export function runtimeFlags(): string[] | undefined {
  if (!IS_DENO) return process.execArgv;
  // Asked first, since without these the read would prompt.
  const names = ["net", "read", "write", "env", "sys", "run", "ffi"] as const;
  if (!names.every((name) => isGranted({ name }))) return undefined;
  try {
    const words = Deno.readTextFileSync("/proc/self/cmdline").split("\0");
    // The line ends with the script, its arguments and an empty word.
    const flags = words.slice(1, -2 - Deno.args.length);
    return flags[0] === "run" ? flags.slice(1) : flags;
  } catch {
    return undefined;
  }
}

/** Milliseconds between two looks at the parent. */
const WATCH_PERIOD = 100;

/**
 * Kills this process once `parent` is no longer its parent. A thread does it,
 * so that it also ends a process that is stuck in a loop.
 */
export function dieWithParent(parent: number): void {
  const self = IS_DENO ? "Deno" : "process";
  const source = `setInterval(() => {
    if (${self}.ppid !== ${parent}) ${self}.kill(${self}.pid, "SIGKILL");
  }, ${WATCH_PERIOD});`;
  if (IS_DENO) {
    const url = `data:text/javascript,${encodeURIComponent(source)}`;
    new Worker(url, { type: "module" });
  } else {
    const { Worker } = lazyBuiltin<typeof Threads>("node:worker_threads")();
    new Worker(source, { eval: true, execArgv: [] });
  }
}
