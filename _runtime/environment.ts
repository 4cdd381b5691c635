/**
 * Environment variables.
 *
 * @module
 */
import { IS_DENO } from "./host.ts";

/** Whether the program may read a variable without a prompt. */
export function mayReadEnv(name: string): boolean {
  return !IS_DENO ||
    Deno.permissions.querySync({ name: "env", variable: name }).state ===
      "granted";
}

/**
 * The value of a variable, or `undefined` if it is not set or the program may
 * not read it. Never prompts for a permission and never throws.
 */
export function readEnv(name: string): string | undefined {
  if (!mayReadEnv(name)) return undefined;
  return IS_DENO ? Deno.env.get(name) : process.env[name];
}
