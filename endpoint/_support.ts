/**
 * Small things that several kinds of endpoint need.
 *
 * @module
 */
import { checkPositive } from "../_internal/checks.ts";
import type { ConnectionInfo, MemoryAddress } from "../_internal/connection.ts";
import { Timeout } from "../_internal/timeout.ts";
import { errors } from "../_runtime/errors.ts";
import type { ConnectOptions, Endpoint } from "./endpoint.ts";

export const MEMORY_ADDRESS: MemoryAddress = Object.freeze({
  transport: "memory",
});

export const MEMORY_INFO: ConnectionInfo = {
  localAddr: MEMORY_ADDRESS,
  remoteAddr: MEMORY_ADDRESS,
  tls: undefined,
};

const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;

/** Whether a host without brackets is an IP address rather than a name. */
export function isIpAddress(host: string): boolean {
  return host.includes(":") || IPV4.test(host);
}

/** `URL.hostname` has brackets around an IPv6 address, and sockets take none. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.+)\]$/, "$1");
}

/** The error for a read or write that was pending when we closed. */
export function closedError(): Error {
  return new errors.Interrupted("The connection is closed");
}

export function checkEndpoint(value: Endpoint, role: string): void {
  if (
    typeof value?.bind === "function" && typeof value.connect === "function"
  ) {
    return;
  }
  throw new TypeError(`Cannot use ${role}: it is not an endpoint`);
}

/** Calls `connect` with a signal that aborts with the caller's or at the timeout. */
export async function withConnectTimeout<T>(
  endpoint: Endpoint | string,
  { signal, connectTimeout = 30_000 }: ConnectOptions,
  connect: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  checkPositive(connectTimeout, "connectTimeout");
  signal?.throwIfAborted();
  const controller = new AbortController();
  const onAbort = () => controller.abort(signal?.reason);
  signal?.addEventListener("abort", onAbort);
  const timer = new Timeout(() =>
    controller.abort(
      new errors.TimedOut(
        `Cannot connect to ${endpoint}: no answer in ${connectTimeout} ms`,
      ),
    ), connectTimeout);
  try {
    return await connect(controller.signal);
  } finally {
    timer.clear();
    signal?.removeEventListener("abort", onAbort);
  }
}
