/**
 * Which runtime this is, and the small things that each spells its own way.
 * Importing it throws on a version that is too old.
 *
 * @module
 */
import { checkVersion } from "./version.ts";

/** Whether the runtime is Deno, rather than Node or Bun. */
export const IS_DENO: boolean = typeof Deno === "object";

if (IS_DENO) checkVersion("Deno", Deno.version.deno);
else if (process.versions.bun) checkVersion("Bun", process.versions.bun);
else checkVersion("Node", process.versions.node);

/** Whether the runtime is Bun. */
export const IS_BUN: boolean = "Bun" in globalThis;

/** The operating system, such as `linux`, `darwin` or `windows`. */
export const OS: string = IS_DENO
  ? Deno.build.os
  : process.platform.replace("win32", "windows");

/** A value as a programmer would write it, for error messages. */
export function inspect(
  value: unknown,
  { depth = 4, maxStringLength = 10_000 } = {},
): string {
  // Node would use single quotes, and messages should read the same everywhere.
  if (
    !IS_DENO && typeof value === "string" && value.length <= maxStringLength
  ) {
    return JSON.stringify(value);
  }
  return IS_DENO
    ? Deno.inspect(value, { depth, strAbbreviateSize: maxStringLength })
    : process.getBuiltinModule("node:util")
      .inspect(value, { depth, maxStringLength });
}

/** What `setTimeout` and `setInterval` return. */
export type Timer = ReturnType<typeof setTimeout>;

/** Sets whether a pending timer keeps the process alive. */
export function setTimerRef(timer: Timer, ref: boolean): void {
  if (!IS_DENO) ref ? timer.ref() : timer.unref();
  else if (ref) Deno.refTimer(timer);
  else Deno.unrefTimer(timer);
}

/** Deno's undocumented namespace, which only the short cut may use. */
export function denoInternals(): unknown {
  return Reflect.get(Deno, Reflect.get(Deno, "internal"));
}
