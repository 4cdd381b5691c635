/**
 * Starts a server from the arguments of `serve`.
 *
 * @module
 */
import { logFailure } from "../_internal/async.ts";
import type { Address } from "../_internal/connection.ts";
import { bindNow } from "../endpoint/internal.ts";
import { tryShortCut } from "../http/internal.ts";
import { BUILT_IN_MANNERS, OWN_MANNERS } from "./_manners.ts";
import { RunningServer } from "./_running_server.ts";
import { type AnyOptions, planSites, type Site } from "./_site.ts";
import type { ServeHandler } from "./options.ts";
import type { ListeningServer } from "./server.ts";

/** The options and the handler of any call form. */
export function readArguments(
  first: unknown,
  second: unknown,
): [AnyOptions, ServeHandler] {
  const options: AnyOptions = typeof first === "function" ? {} : first ?? {};
  const handler = typeof first === "function"
    ? first
    : second ?? options.handler;
  if (typeof handler === "function") return [options, handler as ServeHandler];
  const hint = handler instanceof Promise
    ? ": it is a promise. Is an await missing?"
    : typeof (handler as { fetch?: unknown })?.fetch === "function"
    ? ": pass its fetch method"
    : "";
  throw new TypeError(`Cannot serve: the handler is not a function${hint}`);
}

/** Binds all that the options name, or nothing. */
export async function start(
  options: AnyOptions,
  handler: ServeHandler,
): Promise<ListeningServer> {
  const plans = planSites(options, OWN_MANNERS);
  const sites: Site[] = [];
  await tryShortCut();
  try {
    for (const { endpoint, bindOptions, ...site } of plans) {
      sites.push({ ...site, listener: await endpoint.bind(bindOptions) });
    }
    options.signal?.throwIfAborted();
  } catch (error) {
    for (const site of sites) site.listener.close();
    throw error;
  }
  const server = new RunningServer(sites, handler, options);
  try {
    announce(sites, options);
  } catch (error) {
    await server.close();
    throw error;
  }
  return server;
}

/** Starts as `Deno.serve` does: without waiting, on one TCP or Unix endpoint. */
export function startNow(
  options: AnyOptions,
  handler: ServeHandler,
): ListeningServer {
  const [{ endpoint, bindOptions, ...site }] = planSites(
    options,
    BUILT_IN_MANNERS,
  );
  tryShortCut();
  const listener = bindNow(endpoint, { ...bindOptions, signal: undefined });
  const sites = [{ ...site, listener }];
  const server = new RunningServer(sites, handler, options);
  try {
    announce(sites, options);
  } catch (error) {
    server.close();
    throw error;
  }
  if (options.signal?.aborted) server.close();
  return server;
}

function announce(sites: Site[], options: AnyOptions): void {
  for (const { listener } of sites) {
    for (const addr of listener.addrs) {
      if (options.onListen) {
        // A throw fails the start. A rejection comes too late for that.
        Promise.resolve(options.onListen(addr)).catch(logFailure);
      } else console.error(`Listening on ${describe(addr, listener.secure)}`);
    }
  }
}

function describe(addr: Address, secure: boolean): string {
  if ("path" in addr) return addr.path;
  if (!("port" in addr)) return addr.transport;
  const host = addr.hostname.includes(":")
    ? `[${addr.hostname}]`
    : addr.hostname;
  return `${secure ? "https" : "http"}://${host}:${addr.port}/`;
}
