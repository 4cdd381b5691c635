import type { Address } from "../_internal/connection.ts";
import type { NetAddr, UnixAddr } from "../_runtime/address.ts";
import { tryShortCut } from "../http/internal.ts";
import { RunningServer } from "./_running_server.ts";
import { type AnyOptions, bindSites } from "./_site.ts";
import type {
  ServeEndpointOptions,
  ServeHandler,
  ServeTcpOptions,
  ServeUnixOptions,
} from "./options.ts";
import type { Server } from "./server.ts";

/**
 * Serves a handler over HTTP/1.1 and HTTP/2, on port 8000 of every interface.
 * The call forms are those of `Deno.serve`, but it gives a promise.
 */
export function serve(
  handler: ServeHandler<NetAddr>,
): Promise<Server<NetAddr>>;
/** Serves on any endpoint, or on several by name. */
export function serve(
  options: ServeEndpointOptions,
  handler?: ServeHandler,
): Promise<Server>;
/** Serves on a Unix socket. */
export function serve(
  options: ServeUnixOptions,
  handler?: ServeHandler<UnixAddr>,
): Promise<Server<UnixAddr>>;
/**
 * Serves on a TCP port.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { serve } from "@tercel/net/server";
 *
 * await using server = await serve(
 *   { hostname: "127.0.0.1", port: 0 },
 *   (_request, info) => new Response(info.protocol),
 * );
 * const response = await fetch(`http://127.0.0.1:${server.addr.port}/`);
 * assertEquals(await response.text(), "http/1.1");
 * ```
 */
export function serve(
  options: ServeTcpOptions,
  handler?: ServeHandler<NetAddr>,
): Promise<Server<NetAddr>>;
export async function serve(first: object, second?: object): Promise<Server> {
  const options: AnyOptions = typeof first === "function" ? {} : first ?? {};
  const handler = typeof first === "function"
    ? first
    : second ?? options.handler;
  if (typeof handler !== "function") {
    throw new TypeError("Cannot serve: the handler is not a function");
  }
  await tryShortCut();
  const sites = await bindSites(options);
  const server = new RunningServer(sites, handler as ServeHandler, options);
  try {
    for (const { listener } of sites) {
      for (const addr of listener.addrs) {
        if (options.onListen) options.onListen(addr);
        else console.error(`Listening on ${describe(addr, listener.secure)}`);
      }
    }
  } catch (error) {
    await server.close();
    throw error;
  }
  return server;
}

function describe(addr: Address, secure: boolean): string {
  if ("path" in addr) return addr.path;
  if (!("port" in addr)) return addr.transport;
  const host = addr.hostname.includes(":")
    ? `[${addr.hostname}]`
    : addr.hostname;
  return `${secure ? "https" : "http"}://${host}:${addr.port}/`;
}
