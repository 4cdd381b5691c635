import type { Driver } from "./driver.ts";
import { CloseCode } from "../close.ts";

/** A server's sockets share one abort listener, since removing one of many is slow. */
const openSockets = new WeakMap<AbortSignal, Set<Driver>>();

/** Has a socket close with 1001 when its server starts to shut down. */
export function closeAtShutdown(driver: Driver, signal: AbortSignal): void {
  if (driver.state === "closed") return;
  if (signal.aborted) return goAway(driver);
  const drivers = openSockets.get(signal) ?? watch(signal);
  drivers.add(driver);
  driver.onRelease = () => void drivers.delete(driver);
}

function watch(signal: AbortSignal): Set<Driver> {
  const drivers = new Set<Driver>();
  openSockets.set(signal, drivers);
  signal.addEventListener("abort", () => drivers.forEach(goAway));
  return drivers;
}

function goAway(driver: Driver): void {
  const reason = "The server is stopping";
  // The close frame must not wait for a message in fragments, which may never end.
  driver.sendClose(CloseCode.GOING_AWAY, reason);
  driver.shutdown(CloseCode.GOING_AWAY, reason);
}
