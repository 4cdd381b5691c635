import type { PageLimits } from "./page.ts";

/** Checks the limits and fills in the defaults. */
export function resolveLimits(limits: PageLimits): Required<PageLimits> {
  const limit = (name: keyof PageLimits, fallback: number) =>
    checkLimit(limits[name] ?? fallback, name);
  return {
    maxMessageSize: limit("maxMessageSize", 128 * 1024),
    maxViews: limit("maxViews", 1000),
    maxBacklog: limit("maxBacklog", 4 * 1024 * 1024),
    closeTimeout: limit("closeTimeout", 5000),
  };
}

/** @throws {RangeError} Unless it is a number above 0. */
export function checkLimit(value: number, name: string): number {
  if (typeof value === "number" && value > 0) return value;
  throw new RangeError(
    `Cannot use ${name} ${Deno.inspect(value)}: it must be above 0`,
  );
}
