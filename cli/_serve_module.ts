import { ignore } from "../_internal/async.ts";
import type { NetAddr } from "../_runtime/address.ts";
import { exit } from "../_runtime/process.ts";
import { type Endpoint, tcp, tls } from "../endpoint/mod.ts";
import { proxyProtocol } from "../endpoint/proxy_protocol.ts";
import { serve, type Server } from "../server/mod.ts";
import { loadApplication } from "./_application.ts";
import type { Settings } from "./_arguments.ts";
import {
  type Credentials,
  readCredentials,
  renewOnSignal,
} from "./_credentials.ts";
import { announce } from "./_report.ts";
import { onStopSignal } from "./_signals.ts";

/** The settings that are limits of the server. */
const LIMITS = [
  "maxConnections",
  "maxConnectionsPerAddress",
  "maxBodySize",
  "shutdownTimeout",
] as const;

/** Where the command listens. */
export interface Site {
  readonly endpoint: Endpoint;
  /** Uses these for later handshakes. Bad ones throw, and change nothing. */
  renew(credentials: Credentials): void;
}

/** @throws {TypeError} If the credentials cannot work. */
export function createSite(
  settings: Settings,
  credentials: Credentials | undefined,
  { reusePort = false } = {},
): Site {
  const { host, port, ca, clientAuth = ca ? "required" : "none" } = settings;
  const socket = tcp(host, port, { reusePort });
  const trusted = settings.trustedProxies.length > 0
    ? settings.trustedProxies
    : undefined;
  const plain = settings.proxyProtocol
    ? proxyProtocol(socket, { trusted })
    : socket;
  if (credentials === undefined) return { endpoint: plain, renew: ignore };
  const endpoint = tls(plain, { ...credentials, clientAuth });
  return { endpoint, renew: (renewed) => endpoint.update(renewed) };
}

/** Loads the module and starts to serve it. */
export async function startServer(
  settings: Settings,
  { endpoint }: Site,
): Promise<Server> {
  const { handler, onListen } = await loadApplication(settings.module);
  const limits = Object.fromEntries(
    LIMITS.filter((name) => name in settings)
      .map((name) => [name, settings[name]]),
  );
  // `serve` would print, and call back for each address rather than once.
  const server = await serve({ endpoint, limits, onListen: ignore }, handler);
  onListen(server.addr as NetAddr);
  return server;
}

/** Serves in this process until a signal stops it. */
export async function serveAlone(settings: Settings): Promise<void> {
  const site = createSite(settings, readCredentials(settings));
  renewOnSignal(settings, site.renew);
  const server = await startServer(settings, site);
  let signals = 0;
  onStopSignal(() => {
    if (++signals === 1) server.shutdown();
    else exit(1);
  });
  announce(server.addr as NetAddr, settings.cert !== undefined);
  await server.finished;
}
