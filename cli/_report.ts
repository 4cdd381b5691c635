import { toError } from "../_internal/async.ts";
import type { NetAddr } from "../_runtime/address.ts";

/** The command line itself is wrong. */
export class UsageError extends Error {
  override name = "UsageError";
}

/** Prints a failure as one line. */
export function report(error: unknown): void {
  const line = toError(error).message.trim().replace(/\s*\n\s*/g, " ");
  const hint = error instanceof UsageError ? " (see --help)" : "";
  console.error(`error: ${line}${hint}`);
}

/** Prints where the server is, once it takes connections. */
export function announce(addr: NetAddr, secure: boolean): void {
  const { hostname, port } = addr;
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  console.error(`Listening on ${secure ? "https" : "http"}://${host}:${port}/`);
}
