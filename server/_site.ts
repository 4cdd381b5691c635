/**
 * Checks the options of `serve`, and works out where and how it listens.
 *
 * @module
 */
import { checkChoice } from "../_internal/checks.ts";
import type { Address } from "../_internal/connection.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import type { BindOptions, Endpoint, Listener } from "../endpoint/endpoint.ts";
import { checkEndpoint } from "../endpoint/internal.ts";
import { Named } from "../endpoint/named.ts";
import { tcp } from "../endpoint/tcp.ts";
import { tls } from "../endpoint/tls.ts";
import { unix } from "../endpoint/unix.ts";
import { type ResolvedLimits, resolveLimits } from "../http/limits.ts";
import type { Manners } from "./_manners.ts";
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
  readonly limits: ResolvedLimits;
  readonly manners: Manners;
  /** Where the listener's failures go. The server sets it once it exists. */
  readonly failures: { listener?: BindOptions["onError"] };
}

/** A site that has yet to be bound. */
export interface SitePlan extends Omit<Site, "listener"> {
  readonly endpoint: Endpoint;
  readonly bindOptions: BindOptions;
}

const ALPN = {
  both: ["h2", "http/1.1"],
  http1: ["http/1.1"],
  http2: ["h2"],
};

const TLS_ENDPOINT =
  "{ endpoint: tls(tcp(hostname, port), { ca, clientAuth }) }";
/** The limits that are off by default, when given outside `limits`. */
const MISPLACED_LIMITS = {
  maxConnections: "limits.maxConnections",
  maxConnectionsPerAddress: "limits.maxConnectionsPerAddress",
  maxBodySize: "limits.maxBodySize",
  maxRequestBodySize: "limits.maxBodySize",
  bodyLimit: "limits.maxBodySize",
};

/** @throws {TypeError | RangeError} For options that cannot work. */
export function planSites(options: AnyOptions, manners: Manners): SitePlan[] {
  checkGuards(options);
  const endpoints = listEndpoints(options);
  const { perEndpoint = {}, signal } = options;
  for (const name of Object.keys(perEndpoint)) {
    if (endpoints.some((entry) => entry[0] === name)) continue;
    throw new TypeError(`Cannot serve: perEndpoint has no endpoint "${name}"`);
  }
  const shared = resolveLimits(options.limits);
  return endpoints.map(([name, endpoint]) => {
    const own = name === undefined ? undefined : perEndpoint[name];
    checkGuardedOptions(own, {
      owner: "perEndpoint",
      guards: ["limits", "wrapAccept"],
      aliases: MISPLACED_LIMITS,
    });
    const protocol = own?.protocol ?? options.protocol;
    checkChoice(protocol, "protocol", ["http1", "http2"]);
    const limits = resolveLimits(own?.limits, shared);
    const failures: Site["failures"] = {};
    const bindOptions = {
      signal,
      alpn: ALPN[protocol ?? "both"],
      handshakeTimeout: limits.handshakeTimeout,
      wrapAccept: own?.wrapAccept ?? options.wrapAccept,
      onError: (error: Error, remoteAddr?: Address) =>
        failures.listener?.(error, remoteAddr),
    };
    endpoint = withTls(endpoint, options);
    return { name, endpoint, bindOptions, protocol, limits, manners, failures };
  });
}

/** Refuses a slip that would serve in cleartext, to everyone, or without a limit. */
function checkGuards(options: AnyOptions): void {
  const placed = options.endpoint !== undefined || options.path !== undefined;
  const limitIsObject = typeof Object(options).limit === "object";
  checkGuardedOptions(options, {
    owner: "serve()",
    guards: ["port", "hostname", "cert", "key", "limits", "wrapAccept"],
    aliases: {
      ...MISPLACED_LIMITS,
      ...!placed && (options as { host?: string }).host !== "0.0.0.0" &&
        { host: "hostname" },
      ...options.cert === undefined && {
        certFile: "cert, with the file's text",
        certPath: "cert, with the file's text",
        keyFile: "key, with the file's text",
        keyPath: "key, with the file's text",
        certificate: "cert",
        certChain: "cert",
        privateKey: "key",
        pfx: "cert and key, in PEM",
      },
      ...options.endpoint === undefined && askedFor(options, {
        ...options.cert === undefined && {
          tls: "cert and key",
          ssl: "cert and key",
          https: "cert and key",
          secure: "cert and key",
        },
        ca: TLS_ENDPOINT,
        caCerts: TLS_ENDPOINT,
        clientAuth: TLS_ENDPOINT,
        requestCert: TLS_ENDPOINT,
      }),
      unix: "path",
    },
    others: ["keys", "ports", ...limitIsObject ? [] : ["limit"]],
  });
}

/** The aliases that the options turn on. `secure: false` leaves nothing open. */
function askedFor(
  options: object,
  aliases: Record<string, string>,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(aliases).filter(([name]) => Object(options)[name]),
  );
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
    toPort(port ?? 8000),
    { reusePort, backlog: tcpBacklog },
  ));
  checkEndpoint(only, "the endpoint option");
  return [[undefined, only]];
}

/** A port from the environment is a string, which `Deno.serve` takes too. */
function toPort(port: number | string): number {
  const number = typeof port === "string" && port.trim() !== "" ? +port : NaN;
  return Number.isNaN(number) ? port as number : number;
}

function withTls(endpoint: Endpoint, options: AnyOptions): Endpoint {
  const { cert, key, passphrase } = options;
  if (cert === undefined && key === undefined) return endpoint;
  // One file may hold both.
  if (
    cert && (key || (key === undefined && `${cert}`.includes("PRIVATE KEY")))
  ) {
    return tls(endpoint, { cert, key, passphrase });
  }
  throw new TypeError("Cannot serve TLS: both cert and key are needed");
}
