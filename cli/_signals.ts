import { OS } from "../_runtime/host.ts";
import { onSignal } from "../_runtime/process.ts";

/** Calls back on each SIGTERM and Ctrl-C, which then no longer end the process. */
export function onStopSignal(callback: () => void): void {
  onSignal("SIGINT", callback);
  onSignal(OS === "windows" ? "SIGBREAK" : "SIGTERM", callback);
}

/** Calls back on each SIGHUP. On Windows that means a closed console instead. */
export function onRenewSignal(callback: () => void): void {
  if (OS !== "windows") onSignal("SIGHUP", callback);
}
