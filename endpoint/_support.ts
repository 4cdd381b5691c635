/**
 * Small things that several kinds of endpoint need.
 *
 * @module
 */
import { startTimer } from "../_internal/async.ts";
import type { ConnectionInfo, MemoryAddress } from "../_internal/connection.ts";
import type { ConnectOptions, Endpoint } from "./endpoint.ts";

export const MEMORY_ADDRESS: MemoryAddress = Object.freeze({
  transport: "memory",
});

export const MEMORY_INFO: ConnectionInfo = {
  localAddr: MEMORY_ADDRESS,
  remoteAddr: MEMORY_ADDRESS,
  tls: undefined,
};

/** What a socket gives an operation that its own `close` cut short. */
export function closedError(): Error {
  return new Deno.errors.Interrupted("The connection is closed");
}

export function checkInteger(
  name: string,
  value: number | undefined,
  least: number,
  most: number,
): void {
  if (value === undefined) return;
  if (Number.isInteger(value) && value >= least && value <= most) return;
  throw new RangeError(
    `Cannot use ${name} ${Deno.inspect(value)}: ` +
      `it must be an integer from ${least} to ${most}`,
  );
}

export function checkDuration(name: string, value: number | undefined): void {
  if (value === undefined || (typeof value === "number" && value > 0)) return;
  throw new RangeError(
    `Cannot use ${name} ${Deno.inspect(value)}: ` +
      "it must be a positive number of milliseconds",
  );
}

export function checkEndpoint(value: Endpoint, role: string): void {
  if (
    typeof value?.bind === "function" && typeof value.connect === "function"
  ) {
    return;
  }
  throw new TypeError(`Cannot use ${role}: it is not an endpoint`);
}

/** Connects under one signal that stands for the caller's and the timeout. */
export async function withConnectTimeout<T>(
  endpoint: Endpoint | string,
  { signal, connectTimeout = 30_000 }: ConnectOptions,
  connect: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  checkDuration("connectTimeout", connectTimeout);
  signal?.throwIfAborted();
  const controller = new AbortController();
  const onAbort = () => controller.abort(signal?.reason);
  signal?.addEventListener("abort", onAbort);
  const timer = startTimer(() =>
    controller.abort(
      new Deno.errors.TimedOut(
        `Cannot connect to ${endpoint}: no answer in ${connectTimeout} ms`,
      ),
    ), connectTimeout);
  try {
    return await connect(controller.signal);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", onAbort);
  }
}

/** Names the step that failed in a system error, and keeps its class. */
export function explain(error: unknown, step: string): unknown {
  if (error instanceof Error && !(error instanceof DOMException)) {
    error.message = `${step}: ${error.message}`;
  }
  return error;
}

/** Calls a user's callback, whose fault must not stop what called it. */
export function notify<T>(
  callback: ((value: T) => void) | undefined,
  value: T,
): void {
  try {
    callback?.(value);
  } catch (error) {
    console.error("A listener's callback threw:", error);
  }
}
