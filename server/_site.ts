import type { Listener } from "../endpoint/endpoint.ts";
import { Named } from "../endpoint/named.ts";
import { tcp } from "../endpoint/tcp.ts";
import { tls } from "../endpoint/tls.ts";
import { unix } from "../endpoint/unix.ts";
import type { Endpoint } from "../endpoint/endpoint.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type {
  ProtocolOptions,
  ServeEndpointOptions,
  ServeTcpOptions,
  ServeUnixOptions,
} from "./options.ts";

/** The options of every call form together. */
export type AnyOptions =
  & Omit<ServeTcpOptions, keyof ServeEndpointOptions>
  & Partial<Pick<ServeUnixOptions, "path">>
  & Partial<ServeEndpointOptions>;

/** A bound endpoint, and how it is served. */
export interface Site {
  readonly name: string | undefined;
  readonly listener: Listener;
  readonly protocol: ProtocolOptions["protocol"];
  readonly limits: Limits;
}

const ALPN = {
  both: ["h2", "http/1.1"],
  http1: ["http/1.1"],
  http2: ["h2"],
};

/** Binds all that the options name, or nothing. */
export async function bindSites(options: AnyOptions): Promise<Site[]> {
  const endpoints = listEndpoints(options);
  const { perEndpoint = {}, signal, onConnectionError } = options;
  for (const name of Object.keys(perEndpoint)) {
    if (endpoints.some((entry) => entry[0] === name)) continue;
    throw new TypeError(`Cannot serve: perEndpoint has no endpoint "${name}"`);
  }
  const shared = resolveLimits(options.limits);
  const sites: Site[] = [];
  try {
    for (const [name, endpoint] of endpoints) {
      const own = name === undefined ? undefined : perEndpoint[name];
      const protocol = own?.protocol ?? options.protocol;
      if (protocol !== undefined && !/^http[12]$/.test(protocol)) {
        throw new TypeError(
          `Cannot serve: protocol is "${protocol}", not "http1" or "http2"`,
        );
      }
      const limits = resolveLimits(own?.limits, shared);
      const listener = await withTls(endpoint, options).bind({
        signal,
        alpn: ALPN[protocol ?? "both"],
        handshakeTimeout: limits.handshakeTimeout,
        wrapAccept: own?.wrapAccept ?? options.wrapAccept,
        onError: (error) => onConnectionError?.(error, undefined),
      });
      sites.push({ name, listener, protocol, limits });
    }
    signal?.throwIfAborted();
  } catch (error) {
    for (const site of sites) site.listener.close();
    throw error;
  }
  return sites;
}

function listEndpoints(options: AnyOptions): [string | undefined, Endpoint][] {
  const { endpoint, path, hostname, port, reusePort, tcpBacklog } = options;
  const places = [endpoint, path, hostname ?? port];
  if (places.filter((place) => place !== undefined).length > 1) {
    throw new TypeError("Cannot serve: give one of endpoint, path and port");
  }
  if (endpoint instanceof Named) {
    if (endpoint.size > 0) return [...endpoint];
    throw new TypeError("Cannot serve: there are no endpoints");
  }
  const only = endpoint ?? (path !== undefined ? unix(path) : tcp(
    hostname ?? "0.0.0.0",
    port ?? 8000,
    { reusePort, backlog: tcpBacklog },
  ));
  return [[undefined, only]];
}

function withTls(endpoint: Endpoint, { cert, key }: AnyOptions): Endpoint {
  if (cert === undefined && key === undefined) return endpoint;
  if (cert && key) return tls(endpoint, { cert, key });
  throw new TypeError("Cannot serve TLS: both cert and key are needed");
}
