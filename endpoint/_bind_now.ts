import type { BindOptions, Endpoint, Listener } from "./endpoint.ts";

/** The method of the endpoints that {@linkcode bindNow} takes. */
export const BIND_NOW = Symbol("bindNow");

/**
 * Binds a TCP or Unix endpoint, with or without TLS, before it returns, as
 * `Deno.listen` does: a name is bound on one address, a stale socket file is
 * not replaced, and the runtime's error is thrown as it is. Only Deno can.
 */
export function bindNow(
  endpoint: Endpoint,
  options: BindOptions = {},
): Listener {
  const able = endpoint as { [BIND_NOW]?(options: BindOptions): Listener };
  if (able[BIND_NOW] !== undefined) return able[BIND_NOW](options);
  throw new TypeError(`Cannot bind ${endpoint} without waiting`);
}
