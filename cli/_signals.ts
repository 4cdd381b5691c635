/** Calls back on each SIGTERM and Ctrl-C, which then no longer end the process. */
export function onStopSignal(callback: () => void): void {
  Deno.addSignalListener("SIGINT", callback);
  Deno.addSignalListener(
    Deno.build.os === "windows" ? "SIGBREAK" : "SIGTERM",
    callback,
  );
}
