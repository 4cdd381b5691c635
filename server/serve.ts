import type { NetAddr, UnixAddr } from "../_runtime/address.ts";
import { readArguments, start } from "./_start.ts";
import type {
  ServeEndpointOptions,
  ServeHandler,
  ServeTcpOptions,
  ServeUnixOptions,
} from "./options.ts";
import type { ListeningServer } from "./server.ts";

/**
 * Serves a handler over HTTP/1.1 and HTTP/2, on port 8000 of every interface.
 * The call forms are those of `Deno.serve`, but it gives a promise.
 *
 * It rejects with a `TypeError` or `RangeError` for options that cannot work,
 * and with the system's error, such as `AddrInUse`, if it cannot listen.
 */
export function serve(
  handler: ServeHandler<NetAddr>,
): Promise<ListeningServer<NetAddr>>;
/** Serves on any endpoint, or on several by name. */
export function serve(
  options: ServeEndpointOptions,
  handler?: ServeHandler,
): Promise<ListeningServer>;
/** Serves on a Unix socket. */
export function serve(
  options: ServeUnixOptions,
  handler?: ServeHandler<UnixAddr>,
): Promise<ListeningServer<UnixAddr>>;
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
): Promise<ListeningServer<NetAddr>>;
export async function serve(
  first: object,
  second?: object,
): Promise<ListeningServer> {
  return await start(...readArguments(first, second));
}
