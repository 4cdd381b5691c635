import { checkPositive } from "../_internal/checks.ts";

/**
 * What a peer may cost. Sizes are bytes and durations milliseconds; `Infinity`
 * turns a duration off.
 */
export interface Limits {
  /** The request line, or `:path`. Past it, 414. Default 32 KiB. */
  readonly maxRequestLineSize: number;
  /** A header or trailer block, decoded. Past it, 431. Default 64 KiB. */
  readonly maxHeaderSize: number;
  /** Fields in one such block. Past it, 431. Default 256. */
  readonly maxHeaderCount: number;
  /** A TLS handshake. Default 30,000. */
  readonly handshakeTimeout: number;
  /** A request head, from its first byte. Past it, 408. Default 30,000. */
  readonly headTimeout: number;
  /** A connection with no exchange under way. Default 75,000. */
  readonly idleTimeout: number;
  /** A body read or a write that makes no progress. Default 60,000. */
  readonly stallTimeout: number;
  /** Discarding an upload that was answered early, or a closing peer's silence. Default 5,000. */
  readonly drainTimeout: number;
  /** HTTP/2 streams, with handlers that outlive a reset. Default 256. */
  readonly maxConcurrentStreams: number;
  /** HTTP/2 frames in a burst that do no useful work. Default 1,000. */
  readonly frameBudget: number;
  /** Draining at shutdown, before what is left is closed. Default 30,000. */
  readonly shutdownTimeout: number;
}

/** The limits that hold unless an option changes them. */
export const DEFAULT_LIMITS: Limits = Object.freeze({
  maxRequestLineSize: 32 * 1024,
  maxHeaderSize: 64 * 1024,
  maxHeaderCount: 256,
  handshakeTimeout: 30_000,
  headTimeout: 30_000,
  idleTimeout: 75_000,
  stallTimeout: 60_000,
  drainTimeout: 5_000,
  maxConcurrentStreams: 256,
  frameBudget: 1_000,
  shutdownTimeout: 30_000,
});

const resolved = new WeakSet<Partial<Limits>>([DEFAULT_LIMITS]);

/** Fills in the limits that are not given, and checks those that are. */
export function resolveLimits(
  given: Partial<Limits> | undefined,
  base: Limits = DEFAULT_LIMITS,
): Limits {
  if (given === undefined) return base;
  // Lets all connections of a server share one object.
  if (resolved.has(given)) return given as Limits;
  const limits = { ...base };
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(base, name)) {
      throw new TypeError(`Cannot set limit "${name}": there is no such limit`);
    }
    if (value === undefined) continue;
    limits[name as keyof Limits] = checkPositive(value, name);
  }
  resolved.add(Object.freeze(limits));
  return limits;
}
