import { ignore, toError } from "../_internal/async.ts";
import type { NetAddr } from "../_runtime/address.ts";
import { type Endpoint, tcp, tls } from "../endpoint/mod.ts";
import { serve, type Server } from "../server/mod.ts";
import { loadApplication } from "./_application.ts";
import type { Settings } from "./_arguments.ts";
import { announce } from "./_report.ts";
import { onStopSignal } from "./_signals.ts";

export function endpointFor(
  { host, port, cert, key }: Settings,
  reusePort: boolean,
): Endpoint {
  const plain = tcp(host, port, { reusePort });
  if (cert === undefined || key === undefined) return plain;
  return tls(plain, {
    cert: readFile("--cert", cert),
    key: readFile("--key", key),
  });
}

function readFile(option: string, path: string): string {
  try {
    return Deno.readTextFileSync(path);
  } catch (error) {
    throw new Error(`Cannot read ${option} ${path}: ${toError(error).message}`);
  }
}

/** Loads the module and starts to serve it. */
export async function startServer(
  settings: Settings,
  reusePort: boolean,
): Promise<Server> {
  const endpoint = endpointFor(settings, reusePort);
  const { handler, onListen } = await loadApplication(settings.module);
  const limits = { shutdownTimeout: settings.shutdownTimeout };
  // `serve` would print, and call back for each address rather than once.
  const server = await serve({ endpoint, limits, onListen: ignore }, handler);
  onListen(server.addr as NetAddr);
  return server;
}

/** Serves in this process until a signal stops it. */
export async function serveAlone(settings: Settings): Promise<void> {
  const server = await startServer(settings, false);
  let signals = 0;
  onStopSignal(() => {
    if (++signals === 1) server.shutdown();
    else Deno.exit(1);
  });
  announce(server.addr as NetAddr, settings.cert !== undefined);
  await server.finished;
}
