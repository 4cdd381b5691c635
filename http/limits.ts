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
  /**
   * Open streams of an HTTP/2 connection. It also bounds handlers, which may
   * outlive a reset: to this many for one path, and four times as many in all.
   * Default 256.
   */
  readonly maxConcurrentStreams: number;
  /** HTTP/2 frames in a burst that do no useful work. Default 1,000. */
  readonly frameBudget: number;
  /** Draining at shutdown, before what is left is closed. Default 30,000. */
  readonly shutdownTimeout: number;
  /**
   * What the streams of one HTTP/2 connection may hold together in grown
   * windows, incoming messages and queued output. Past it the peer waits, and
   * one message at a time is still completed. Default 16 MiB.
   */
  readonly memoryBudget?: number;
  /** An HTTP/2 client's silence, before a server pings it. Default 2 hours. */
  readonly keepaliveInterval?: number;
  /**
   * Its silence after that ping, before it is closed. Default 20,000. What Node
   * calls `keepAliveTimeout` is `idleTimeout`.
   */
  readonly keepaliveTimeout?: number;
  /**
   * The age, give or take a tenth, at which a server asks an HTTP/2 client to
   * move to a new connection. Default `Infinity`.
   */
  readonly maxConnectionAge?: number;
  /** How long its streams may then go on. Default `Infinity`. */
  readonly maxConnectionAgeGrace?: number;
  /**
   * Open connections of one endpoint of `serve`. At the limit the one that has
   * been idle longest is closed, or else new ones wait. Default `Infinity`.
   */
  readonly maxConnections?: number;
  /**
   * The same for one IPv4 address or IPv6 /64, except that a new connection is
   * refused instead of waiting. Default `Infinity`.
   */
  readonly maxConnectionsPerAddress?: number;
  /** A request's body, as it is sent. Past it, 413. Default `Infinity`. */
  readonly maxBodySize?: number;
}

/** Limits with every default filled in. */
export type ResolvedLimits = Required<Limits>;

/** The limits that hold unless an option changes them. */
export const DEFAULT_LIMITS: Required<Limits> = Object.freeze({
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
  memoryBudget: 16 * 1024 * 1024,
  keepaliveInterval: 2 * 60 * 60 * 1000,
  keepaliveTimeout: 20_000,
  maxConnectionAge: Infinity,
  maxConnectionAgeGrace: Infinity,
  maxConnections: Infinity,
  maxConnectionsPerAddress: Infinity,
  maxBodySize: Infinity,
});

const resolved = new WeakSet<Partial<Limits>>([DEFAULT_LIMITS]);

/**
 * Fills in the limits that are not given, and checks those that are.
 *
 * @throws {TypeError} For an unknown limit.
 * @throws {RangeError} For a limit that is not above 0.
 */
export function resolveLimits(
  given: Partial<Limits> | undefined,
  base: Limits = DEFAULT_LIMITS,
): ResolvedLimits {
  if (given === undefined) return base as ResolvedLimits;
  // Lets all connections of a server share one object.
  if (resolved.has(given)) return given as ResolvedLimits;
  if (typeof given !== "object") {
    throw new TypeError(
      "Cannot use limits: they must be an object, such as { maxBodySize: ... }",
    );
  }
  const limits = { ...DEFAULT_LIMITS, ...base };
  for (const [name, value] of Object.entries(given)) {
    if (name === "keepAliveTimeout") {
      throw new TypeError(
        `Cannot set limit "${name}": use idleTimeout for idle connections, or keepaliveTimeout for HTTP/2 pings`,
      );
    }
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      const names = Object.keys(DEFAULT_LIMITS).join(", ");
      throw new TypeError(
        `Cannot set limit "${name}": there is no such limit. There are ${names}`,
      );
    }
    if (value === undefined) continue;
    limits[name as keyof Limits] = checkPositive(value, name);
  }
  resolved.add(Object.freeze(limits));
  return limits;
}
