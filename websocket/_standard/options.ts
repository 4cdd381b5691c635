import { checkUpgradeOptions } from "../_handshake/guards.ts";
import type { UpgradeWebSocketOptions } from "../upgrade.ts";

/** Options of `upgradeStandardWebSocket`: Deno's two, and Tercel's. */
export interface UpgradeStandardWebSocketOptions
  extends UpgradeWebSocketOptions {
  /** The subprotocol, if the client offers it. Default none. */
  protocol?: string;
  /**
   * As in Deno, the **seconds** until a silent peer is dropped, or 0 for never.
   * It is pinged halfway. By default `pingInterval` and `pingTimeout` apply.
   */
  idleTimeout?: number;
}

/** Puts Deno's options in Tercel's terms. */
export function translateOptions(
  options: UpgradeStandardWebSocketOptions,
  idleTimeout: number | undefined = options.idleTimeout,
): UpgradeWebSocketOptions {
  // Spreading a bare value would hide it from the later checks.
  checkUpgradeOptions(options);
  const half = idleTimeout === undefined
    ? undefined
    : idleTimeout * 500 || Infinity;
  return {
    protocols: options.protocol ? [options.protocol] : undefined,
    pingInterval: half,
    pingTimeout: half,
    ...options,
  };
}
