import { checkChoice, checkPositive } from "../../_internal/checks.ts";
import { DEFAULT_INFLATION_LIMITS } from "../../_internal/inflation_account.ts";
import type { Role } from "../frame.ts";
import type { WebSocketOptions } from "../socket.ts";

export type Settings = Readonly<Required<WebSocketOptions>>;

const DEFAULTS: Settings = {
  ...DEFAULT_INFLATION_LIMITS,
  maxMessageSize: 32 * 1024 * 1024,
  maxBufferedAmount: 64 * 1024 * 1024,
  pingInterval: 30_000,
  pingTimeout: 30_000,
  stallTimeout: 60_000,
  closeTimeout: 5_000,
  reassemble: true,
};

const NUMBERS = [
  "maxMessageSize",
  "maxBufferedAmount",
  "maxInflationPerConnection",
  "maxInflationPerProcess",
  "pingInterval",
  "pingTimeout",
  "stallTimeout",
  "closeTimeout",
] as const;

/** Checks options and fills in the defaults, which sockets share if they can. */
export function resolveSettings(options: WebSocketOptions): Settings {
  let settings = DEFAULTS;
  for (const name of NUMBERS) {
    const value = options[name];
    if (value === undefined) continue;
    settings = { ...settings, [name]: checkPositive(value, name) };
  }
  return options.reassemble === false
    ? { ...settings, reassemble: false }
    : settings;
}

export function checkRole(role: Role): Role {
  return checkChoice(role ?? null, "role", ["client", "server"]);
}
