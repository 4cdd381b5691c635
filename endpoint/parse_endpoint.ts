import type { Endpoint } from "./endpoint.ts";
import { tcp, type TcpOptions } from "./tcp.ts";
import { tls } from "./tls.ts";
import type { TlsOptions } from "./tls_options.ts";
import { unix, type UnixOptions } from "./unix.ts";

/** Options of {@linkcode parseEndpoint}. Each applies where the scheme has it. */
export interface ParseEndpointOptions
  extends TcpOptions, UnixOptions, TlsOptions {}

interface Scheme {
  readonly transport: "tcp" | "unix";
  readonly secure: boolean;
  /** A web URL has a default port, and a path that is not ours to judge. */
  readonly webPort?: number;
}

const SCHEMES: ReadonlyMap<string, Scheme> = new Map<string, Scheme>([
  ["tcp:", { transport: "tcp", secure: false }],
  ["tls:", { transport: "tcp", secure: true }],
  ["tls+tcp:", { transport: "tcp", secure: true }],
  ["unix:", { transport: "unix", secure: false }],
  ["tls+unix:", { transport: "unix", secure: true }],
  ["http:", { transport: "tcp", secure: false, webPort: 80 }],
  ["ws:", { transport: "tcp", secure: false, webPort: 80 }],
  ["https:", { transport: "tcp", secure: true, webPort: 443 }],
  ["wss:", { transport: "tcp", secure: true, webPort: 443 }],
]);

/**
 * The endpoint that a URL names: `tcp://host:port`, `tls://host:port`,
 * `unix:path`, `tls+unix:path`, or the origin of an `http`, `https`, `ws` or
 * `wss` URL. Anything else is a `TypeError`.
 *
 * @example
 * ```ts
 * import { parseEndpoint } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(`${parseEndpoint("https://[::1]/a")}`, "tls+tcp://[::1]:443");
 * assertEquals(`${parseEndpoint("unix:///run/app.sock")}`, "unix:/run/app.sock");
 * ```
 */
export function parseEndpoint(
  url: string | URL,
  options: ParseEndpointOptions = {},
): Endpoint {
  // The text is left out of these two, since it may hold a password.
  const parsed = URL.parse(url);
  if (parsed === null) throw invalid("it is not a URL");
  const scheme = SCHEMES.get(parsed.protocol);
  if (scheme === undefined) {
    throw invalid(`the scheme "${parsed.protocol}" is unknown`);
  }
  const { hostname, pathname, port, search, hash, username, password } = parsed;
  if (
    scheme.webPort === undefined && (search || hash || username || password)
  ) {
    throw invalid("it has a query, a fragment or credentials");
  }
  let endpoint: Endpoint;
  if (scheme.transport === "unix") {
    if (hostname !== "" || pathname === "") {
      throw invalid("write unix:relative/path or unix:/absolute/path");
    }
    endpoint = unix(decodePath(pathname), options);
  } else {
    const number = port === "" ? scheme.webPort : Number(port);
    if (hostname === "" || number === undefined) {
      throw invalid("it needs a host and a port");
    }
    if (scheme.webPort === undefined && pathname.length > 1) {
      throw invalid("it has a path");
    }
    endpoint = tcp(hostname, number, options);
  }
  return scheme.secure ? tls(endpoint, options) : endpoint;
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    throw invalid("its path has bad percent-encoding");
  }
}

function invalid(why: string): TypeError {
  return new TypeError(`Cannot parse the endpoint: ${why}`);
}
