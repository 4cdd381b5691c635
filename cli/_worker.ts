/**
 * A worker's side of supervision. A byte on its standard input asks it to
 * drain, and the end of that input means that the supervisor is gone. It writes
 * {@linkcode READY} to its standard error once it listens.
 *
 * @module
 */
import type { Settings } from "./_arguments.ts";
import { startServer } from "./_serve_module.ts";
import { onStopSignal } from "./_signals.ts";

/** One byte, so that no read splits it, and one that UTF-8 never has. */
export const READY = 0xff;

/** Runs in a thread, so that it also ends a worker stuck in a loop. */
const WATCHDOG = `
  try {
    while (await Deno.stdin.read(new Uint8Array(1)) !== null) postMessage(0);
  } finally {
    Deno.kill(Deno.pid, "SIGKILL");
  }`;

export async function serveAsWorker(settings: Settings): Promise<void> {
  // Before it listens there is nothing to drain.
  let drain = (): unknown => Deno.exit(0);
  const source = `data:text/javascript,${encodeURIComponent(WATCHDOG)}`;
  new Worker(source, { type: "module" }).onmessage = () => drain();

  const server = await startServer(settings, true);
  drain = () => server.shutdown();
  // Ctrl-C reaches the whole group, so a second signal is no call to hurry.
  onStopSignal(drain);
  Deno.stderr.writeSync(Uint8Array.of(READY));
  await server.finished;
}
