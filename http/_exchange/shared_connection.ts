/**
 * Lets code that holds only an exchange, a tunnel or a handler's
 * `info.connection` find what all streams of its HTTP/2 connection share.
 *
 * @module
 */
import { InflationPace } from "../../_internal/inflation_pace.ts";
import { MemoryAccount, MemoryBudget } from "../../_internal/memory_budget.ts";
import { ExchangeState, type SharedConnection } from "./state.ts";

const connections = new WeakMap<object, SharedConnection>();
/** For connections that carry one message at a time, which its own limit bounds. */
const unlimited = new MemoryBudget(Infinity, false);

/** Makes `shared` known for a connection, or for a tunnel that it carries. */
export function shareConnection(key: object, shared: SharedConnection): void {
  connections.set(key, shared);
}

/**
 * Opens an account in the memory budget of the connection behind `source`.
 * Without HTTP/2 the account grants every reservation.
 */
export function memoryAccount(source: object | undefined): MemoryAccount {
  return new MemoryAccount(sharedConnection(source)?.memory ?? unlimited);
}

/** The pace of the connection behind `source`, or without HTTP/2 a new one. */
export function inflationPace(source: object | undefined): InflationPace {
  return sharedConnection(source)?.inflation ?? new InflationPace();
}

/**
 * The size past which fields throw a `HeaderLimitError` on the connection behind
 * `source`, or `Infinity`.
 */
export function peerHeaderLimit(source: object | undefined): number {
  return sharedConnection(source)?.peerHeaderLimit ?? Infinity;
}

/** What the streams of the connection behind `source` share, on HTTP/2. */
export function sharedConnection(
  source: object | undefined,
): SharedConnection | undefined {
  if (source instanceof ExchangeState) return source.shared;
  return source && connections.get(source);
}
