/**
 * What differs between runtimes for WebSockets.
 *
 * @module
 */
import { IS_DENO } from "./host.ts";

type Upgrade = (
  request: Request,
  options?: { protocol?: string; idleTimeout?: number },
) => { socket: WebSocket; response: Response };

/**
 * `Deno.upgradeWebSocket` as it was when this module loaded, or `undefined` on
 * other runtimes. A program may later replace the global with Tercel's, which
 * would then call itself.
 */
export const builtInUpgrade: Upgrade | undefined = IS_DENO
  ? Deno.upgradeWebSocket
  : undefined;

/** Makes `Deno.upgradeWebSocket` this function, where there is such a global. */
export function replaceBuiltInUpgrade(upgrade: Upgrade): void {
  if (IS_DENO) Object.assign(Deno, { upgradeWebSocket: upgrade });
}

/** What `Deno.upgradeWebSocket` throws the second time for one request. */
export function alreadyUpgraded(): Error {
  return new (IS_DENO ? Deno.errors.Http : Error)("Already upgraded");
}

/** V8 computes with 64-bit integers in registers. Bun allocates each one. */
export const HAS_FAST_BIGINT: boolean = !("Bun" in globalThis);
