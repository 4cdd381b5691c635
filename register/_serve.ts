/**
 * Tercel's server with the contract of `Deno.serve`.
 *
 * @module
 */
import type { Connection } from "../_internal/connection.ts";
import { createConnection } from "../_internal/create_connection.ts";
import { readEnv } from "../_runtime/environment.ts";
import { builtInServe } from "../_runtime/globals.ts";
import { DEFAULT_LIMITS } from "../http/limits.ts";
import {
  type AnyOptions,
  readArguments,
  startNow,
} from "../server/internal.ts";
import { withCompression } from "./_compression.ts";

/** The options of `Deno.serve` that Tercel's `serve` does not have. */
interface BuiltInOptions extends AnyOptions {
  automaticCompression?: boolean;
  alpnProtocols?: unknown;
  cid?: number;
  tunnel?: boolean;
}

/** A path wins over a port. */
const NO_PORT = { hostname: undefined, port: undefined };

let addressOverridden = false;

/** Returns the server at once, and throws at once if it cannot listen. */
export function serve(first: unknown, second?: unknown): unknown {
  const [given, handler] = readArguments(first, second);
  const options: BuiltInOptions | undefined = withAddressOverride(
    withoutForeignKeys(given),
  );
  if (options === undefined || options.cid !== undefined || options.tunnel) {
    console.warn("Tercel cannot listen on this address, so Deno serves it");
    return builtInServe!(first as never, second as never);
  }
  if (options.alpnProtocols) {
    throw new TypeError(
      "Cannot use alpnProtocols: h2 and http/1.1 are offered by default",
    );
  }
  const onUnix = options.path !== undefined;
  // The built-in throws its own error for a bad port, and binds nothing.
  if (!onUnix && !isPort(options.port ?? 0)) {
    return builtInServe!(options as never, handler as never);
  }
  return startNow(
    onUnix ? { wrapAccept: withSocketPath, ...options, ...NO_PORT } : options,
    withCompression(handler, options.automaticCompression),
  );
}

/**
 * A program may pass its whole configuration, in which the name of one of
 * Tercel's own options means something else. The built-in ignores those.
 */
function withoutForeignKeys(options: AnyOptions): AnyOptions {
  const { protocol, endpoint, limits, tcpBacklog } = options;
  const isOurs = Object.keys(Object(limits))
    .some((name) => Object.hasOwn(DEFAULT_LIMITS, name));
  return {
    ...options,
    protocol: protocol === "http1" || protocol === "http2"
      ? protocol
      : undefined,
    endpoint: typeof endpoint === "object" && "bind" in Object(endpoint)
      ? endpoint
      : undefined,
    limits: isOurs ? limits : undefined,
    tcpBacklog: tcpBacklog || undefined,
  };
}

/**
 * A host may set `DENO_SERVE_ADDRESS` to move a program's first server. Gives
 * nothing for a kind of address that only the built-in has.
 */
function withAddressOverride(options: AnyOptions): AnyOptions | undefined {
  const address = addressOverridden ? "" : readEnv("DENO_SERVE_ADDRESS");
  if (!address) return options;
  addressOverridden = true;
  if (address.startsWith("unix:")) {
    return { ...options, path: address.slice("unix:".length) };
  }
  const [, hostname, port] = /^tcp:\[?(.+?)\]?:(\d+)$/.exec(address) ?? [];
  if (hostname === undefined) return undefined;
  return { ...options, path: undefined, hostname, port: Number(port) };
}

/** As under the built-in, a peer on a Unix socket has the socket's own path. */
async function withSocketPath(
  accept: () => Promise<Connection | null>,
): Promise<Connection | null> {
  const connection = await accept();
  return connection && createConnection(connection, {
    localAddr: connection.localAddr,
    remoteAddr: connection.localAddr,
    tls: undefined,
  });
}

function isPort(port: unknown): boolean {
  const number = typeof port === "string" && port !== "" ? +port : port;
  return typeof number === "number" && number === (number & 0xffff);
}
