/**
 * The runtime's own server, and the means to replace it. Only `register/` uses
 * this.
 *
 * @module
 */
import { IS_DENO } from "./host.ts";

type BuiltIn = (...args: never[]) => unknown;

/** `Deno.serve` as it was when Tercel was loaded. */
export const builtInServe: BuiltIn | undefined = IS_DENO
  ? Deno.serve
  : undefined;

/** Replaces functions of the `Deno` namespace. Node and Bun have none. */
export function replaceBuiltIns(
  functions: Record<"serve" | "upgradeWebSocket", BuiltIn>,
): void {
  if (!IS_DENO) return;
  for (const [name, value] of Object.entries(functions)) {
    Object.defineProperty(Deno, name, { value, writable: true });
  }
}
