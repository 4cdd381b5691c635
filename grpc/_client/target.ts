/**
 * Reads a channel's targets: URLs, endpoints, and the names of gRPC's
 * `doc/naming.md`.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";
import { proxyEndpoint } from "../../client/internal.ts";
import type { ClientOptions } from "../../client/options.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { parseEndpoint } from "../../endpoint/parse_endpoint.ts";
import { tcp } from "../../endpoint/tcp.ts";
import { tls } from "../../endpoint/tls.ts";
import type { TlsOptions } from "../../endpoint/tls_options.ts";
import { unix } from "../../endpoint/unix.ts";
import type { Target } from "../channel_options.ts";

/** A server, or with a `name` all the servers behind it. */
export interface Destination {
  /** Where to connect, beneath any TLS that `secure` adds. */
  readonly endpoint: Endpoint;
  readonly secure: ((plain: Endpoint) => Endpoint) | undefined;
  /** Present if the endpoint's host is a name that is to be looked up. */
  readonly name: HostAndPort | undefined;
  readonly authority: string;
  /** What goes before each method's path. */
  readonly prefix: string;
}

export interface HostAndPort {
  /** An IPv6 address has no brackets here. */
  readonly hostname: string;
  readonly port: number;
}

export interface TargetOptions {
  readonly tls?: TlsOptions | boolean | undefined;
  readonly authority?: string | undefined;
  readonly proxy?: ClientOptions["proxy"];
}

const DEFAULT_PORT = 443;
const GRPC_SCHEME = /^(dns|ipv4|ipv6|passthrough|unix-abstract|xds):(.*)$/is;
const HOST_AND_PORT = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d{1,5}))?$/i;
const IPV4 = /^(?:(?:25[0-5]|(?:2[0-4]|1\d|[1-9])?\d)(?:\.(?!$)|$)){4}$/;

/** @throws {TypeError} If it is no target, or the options contradict it. */
export function parseTarget(
  target: Target,
  options: TargetOptions,
): Destination[] {
  if (typeof target !== "string" && !(target instanceof URL)) {
    return [fromEndpoint(target, options)];
  }
  const text = `${target}`;
  // `dns:50051` is a host that is called `dns`.
  if (!HOST_AND_PORT.test(text)) {
    const [, scheme, rest] = GRPC_SCHEME.exec(text) ?? [];
    if (scheme === undefined) return [fromUrl(text, options)];
    return fromName(scheme.toLowerCase(), rest, options);
  }
  // Nothing in it says whether to use TLS, and a wrong guess would be unsafe.
  if (options.tls === undefined) {
    throw new TypeError(
      `Cannot make a channel to ${text}: put https:// or http:// before it, or set tls to true or false`,
    );
  }
  return fromName("dns", text, options);
}

function fromEndpoint(endpoint: Endpoint, options: TargetOptions): Destination {
  if (typeof endpoint?.connect !== "function") {
    throw new TypeError("Cannot make a channel: it needs a URL or endpoint");
  }
  if (options.tls) {
    throw new TypeError("Cannot use tls: wrap the endpoint in tls()");
  }
  const authority = options.authority ??
    bracket(endpoint.hostname ?? "localhost");
  return { ...DIRECT, endpoint, authority };
}

const DIRECT = { secure: undefined, name: undefined, prefix: "" };

function fromUrl(text: string, options: TargetOptions): Destination {
  // This checks the URL, and leaves it out of errors as it may hold a password.
  const whole = parseEndpoint(text);
  const { hostname, host, port, pathname, protocol } = new URL(text);
  const secure = /^(?:https|wss|tls)/.test(protocol);
  if (options.tls && !secure) {
    throw new TypeError(`Cannot use tls: ${whole} is in cleartext`);
  }
  if (host === "") {
    const endpoint = parseEndpoint(text.replace(/^\s*tls\+/i, ""));
    const authority = options.authority ?? "localhost";
    const wrap = secure ? securing(endpoint, options) : undefined;
    return { ...DIRECT, endpoint, secure: wrap, authority };
  }
  const address = {
    hostname: hostname.replace(/^\[(.+)\]$/, "$1"),
    port: port === "" ? (secure ? 443 : 80) : Number(port),
  };
  return {
    ...overTcp(address, host, secure, options),
    prefix: pathname.replace(/\/$/, ""),
  };
}

function fromName(
  scheme: string,
  rest: string,
  options: TargetOptions,
): Destination[] {
  const refuse = (why: string) =>
    new TypeError(
      `Cannot make a channel to ${
        // What comes before an @ may be a password.
        quote(`${scheme}:${rest.replace(/^.*@/s, "…@")}`)}: ${why}`,
    );
  if (scheme === "xds") throw refuse("xDS is not supported");
  if (scheme === "unix-abstract") {
    if (rest === "") throw refuse("it needs the socket's name");
    const endpoint = unix(`\0${rest}`);
    const secure = options.tls ? securing(endpoint, options) : undefined;
    const authority = options.authority ?? "localhost";
    return [{ ...DIRECT, endpoint, secure, authority }];
  }
  const [, server, path] = /^(?:\/\/([^/]*))?\/?(.*)$/s.exec(rest)!;
  if (server) {
    throw refuse(
      path === ""
        ? `write ${scheme}:/// with three slashes`
        : "it cannot name a DNS server; give a lookup that asks that server",
    );
  }
  const isList = scheme.startsWith("ipv");
  return (isList ? path.split(",") : [path]).map((host) => {
    const address = parseHostAndPort(host, DEFAULT_PORT);
    if (address === undefined) throw refuse("it needs host or host:port");
    if (isList && `ipv${ipVersion(address.hostname)}` !== scheme) {
      throw refuse(`${address.hostname} is no address of that version`);
    }
    const secure = Boolean(options.tls ?? address.port === DEFAULT_PORT);
    const authority = HOST_AND_PORT.test(host) ? host : bracket(host);
    const destination = overTcp(address, authority, secure, options);
    return scheme === "dns" ? destination : { ...destination, name: undefined };
  });
}

function overTcp(
  address: HostAndPort,
  authority: string,
  secure: boolean,
  options: TargetOptions,
): Destination {
  const { hostname, port } = address;
  const tunnel = options.proxy === undefined ? undefined : proxyEndpoint(
    new URL(`${secure ? "https" : "http"}://${bracket(hostname)}:${port}`),
    options.proxy,
  );
  const endpoint = tunnel ?? tcp(hostname, port);
  return {
    endpoint,
    secure: secure ? securing(endpoint, options) : undefined,
    // A proxy looks the name up itself (gRFC A1).
    name: tunnel || ipVersion(hostname) ? undefined : address,
    authority: options.authority ?? authority,
    prefix: "",
  };
}

/** TLS that verifies the name of `named`, whichever address it runs over. */
function securing(
  named: Endpoint,
  { tls: given }: TargetOptions,
): (plain: Endpoint) => Endpoint {
  const options = typeof given === "boolean" ? undefined : given;
  // Only to check the options now, and not at the first connection.
  tls(named, options);
  // A certificate never has the final dot of an absolute name.
  const serverName = options?.serverName ?? named.hostname?.replace(/\.$/, "");
  const own = { ...options, serverName };
  return (plain) => tls(plain, own);
}

/** Reads `host`, `host:port`, `[IPv6]:port` or a bare IPv6 address. */
export function parseHostAndPort(
  text: string,
  defaultPort: number,
): HostAndPort | undefined {
  const match = HOST_AND_PORT.exec(text);
  const hostname = match === null ? text : match[1] ?? match[2];
  if (match?.[1] === undefined && ipVersion(hostname) !== 6) return undefined;
  const port = Number(match?.[3] ?? defaultPort);
  return port <= 65535 ? { hostname, port } : undefined;
}

export function ipVersion(host: string): 4 | 6 | undefined {
  if (IPV4.test(host)) return 4;
  return /^[\da-f:.]+$/i.test(host) && URL.canParse(`http://[${host}]`)
    ? 6
    : undefined;
}

function bracket(host: string): string {
  return /^[^[].*:|^:/.test(host) ? `[${host}]` : host;
}
