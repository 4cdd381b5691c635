import { checkPositive } from "../../_internal/checks.ts";

/** The limits of one page. `Infinity` turns one off. */
export interface PageLimits {
  /** The most bytes in a message. A larger one is dropped. Default 128 KiB. */
  maxMessageSize?: number;
  /** The most views, counting those that are still closing. Default 1,000. */
  maxViews?: number;
  /**
   * About the most bytes that wait, each way. Past it, events for a view that
   * is behind are dropped, and a browser that is behind is disconnected. Default
   * 4 MiB.
   */
  maxBacklog?: number;
  /** Milliseconds for a view's task to end, and for its `close`. Default 5,000. */
  closeTimeout?: number;
}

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
