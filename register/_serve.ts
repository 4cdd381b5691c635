/**
 * Tercel's server with the contract of `Deno.serve`.
 *
 * @module
 */
import { readEnv } from "../_runtime/environment.ts";
import { builtInServe } from "../_runtime/globals.ts";
import { compress } from "../middleware/compress.ts";
import {
  type AnyOptions,
  readArguments,
  startNow,
} from "../server/internal.ts";
import type { ServeHandler } from "../server/options.ts";

/** The options of `Deno.serve` that Tercel's `serve` does not have. */
interface BuiltInOptions extends AnyOptions {
  automaticCompression?: boolean;
  alpnProtocols?: unknown;
  cid?: number;
  tunnel?: boolean;
}

/** `Deno.serve` leaves smaller bodies, in bytes, as they are. */
const MIN_COMPRESSED_SIZE = 64;

let addressOverridden = false;

/** Returns the server at once, and throws at once if it cannot listen. */
export function serve(first: unknown, second?: unknown): unknown {
  const [given, handler] = readArguments(first, second);
  const options: BuiltInOptions | undefined = withAddressOverride(given);
  if (options === undefined || options.cid !== undefined || options.tunnel) {
    console.warn("Tercel cannot listen on this address, so Deno serves it");
    return builtInServe!(first as never, second as never);
  }
  if (options.alpnProtocols) {
    throw new TypeError(
      "Cannot use alpnProtocols: h2 and http/1.1 are offered by default",
    );
  }
  // A path wins over a port.
  const place = options.path !== undefined &&
    { hostname: undefined, port: undefined };
  return startNow(
    { ...options, ...place },
    wantsCompression(options) ? withCompression(handler) : handler,
  );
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

function wantsCompression({ automaticCompression }: BuiltInOptions): boolean {
  const setting = readEnv("DENO_SERVE_AUTOMATIC_COMPRESSION") ?? "0";
  return automaticCompression ?? !/^(?:0|false)$/i.test(setting);
}

function withCompression(handler: ServeHandler): ServeHandler {
  const compressed = compress({
    encodings: ["br", "gzip"],
    minSize: MIN_COMPRESSED_SIZE,
  })(handler as Parameters<ReturnType<typeof compress>>[0]);
  return Object.assign(compressed, {
    serveExchange: handler.serveExchange?.bind(handler),
    close: handler.close?.bind(handler),
  });
}
