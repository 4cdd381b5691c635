import { checkPositive } from "../_internal/checks.ts";
import type { PageLimits } from "./page.ts";

/** Checks the limits and fills in the defaults. */
export function resolveLimits(limits: PageLimits): Required<PageLimits> {
  const limit = (name: keyof PageLimits, fallback: number) =>
    checkPositive(limits[name] ?? fallback, name);
  return {
    maxMessageSize: limit("maxMessageSize", 128 * 1024),
    maxViews: limit("maxViews", 1000),
    maxBacklog: limit("maxBacklog", 4 * 1024 * 1024),
    closeTimeout: limit("closeTimeout", 5000),
  };
}
