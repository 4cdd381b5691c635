import { OS } from "../_runtime/host.ts";

/** Calls back on each SIGTERM and Ctrl-C, which then no longer end the process. */
export function onStopSignal(callback: () => void): void {
  Deno.addSignalListener("SIGINT", callback);
  Deno.addSignalListener(
    OS === "windows" ? "SIGBREAK" : "SIGTERM",
    callback,
  );
}
