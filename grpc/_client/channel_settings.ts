/**
 * A channel's options, checked and with their defaults.
 *
 * @module
 */
import type { Backoff } from "../../_internal/backoff.ts";
import { checkChoice, checkPositive } from "../../_internal/checks.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { parseEndpoint } from "../../endpoint/parse_endpoint.ts";
import { isAuthority } from "../../http/head.ts";
import { type Limits, resolveLimits } from "../../http/limits.ts";
import { checkCompression } from "../_wire/compression.ts";
import { type MessageLimits, resolveMessageLimits } from "../_wire/framing.ts";
import type { GrpcProtocol } from "../call_head.ts";
import type {
  CallDefaults,
  ClientInterceptor,
  RetryPolicy,
} from "../call_options.ts";
import type {
  ChannelOptions,
  KeepaliveOptions,
  Target,
} from "../channel_options.ts";
import type { Method } from "../service.ts";
import { isStatus, Status } from "../status.ts";

export interface Place {
  readonly endpoint: Endpoint;
  readonly authority: string;
  /** What goes before each method's path. */
  readonly prefix: string;
}

export interface ChannelSettings extends Required<MessageLimits> {
  readonly places: readonly Place[];
  readonly roundRobin: boolean;
  readonly protocol: GrpcProtocol;
  /** Absent if the connection decides. */
  readonly http: "http1" | "http2" | undefined;
  readonly interceptors: readonly ClientInterceptor[];
  readonly allowInsecureCredentials: boolean;
  /** Shared by all connections, since a server's complaint changes it. */
  readonly keepalive: Required<KeepaliveOptions>;
  readonly reconnect: Backoff;
  readonly connectTimeout: number;
  readonly idleTimeout: number;
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly retryBufferSize: number;
  readonly limits: Limits;
  defaultsFor(method: Method): CallDefaults;
}

export function resolveSettings(
  targets: Target | readonly Target[],
  options: ChannelOptions,
): ChannelSettings {
  const { web, protocol, balance, methods = {} } = options;
  const places = [targets].flat().map((target) => locate(target, options));
  if (places.length === 0) {
    throw new TypeError("Cannot make a channel: it has no target");
  }
  checkChoice(balance, "balance", ["pick-first", "round-robin"]);
  checkChoice(web, "web", [false, true, "text"]);
  checkChoice(protocol, "protocol", web ? ["http1", "http2"] : ["http2"]);
  if (options.keepalive && options.keepalive.interval === undefined) {
    throw new TypeError("Cannot use keepalive: it needs an interval");
  }
  const defaults = inherit({}, options);
  const byName = new Map<string, CallDefaults>();
  for (const [key, own] of Object.entries(methods)) {
    const name = key.replace(/^\//, "");
    const service = methods[name.split("/")[0]] ?? {};
    byName.set(name, inherit(inherit(defaults, service), own));
  }
  return {
    ...resolveMessageLimits(options),
    ...positive(options, {
      connectTimeout: 20_000,
      idleTimeout: 30 * 60_000,
      maxConnections: web ? 256 : 16,
      maxQueued: 10_000,
      retryBufferSize: 1024 * 1024,
    }),
    places,
    roundRobin: balance === "round-robin",
    protocol: web === "text" ? "grpc-web-text" : web ? "grpc-web" : "grpc",
    http: web ? protocol : "http2",
    interceptors: [...options.interceptors ?? []],
    allowInsecureCredentials: options.allowInsecureCredentials === true,
    keepalive: {
      ...positive(options.keepalive, { interval: Infinity, timeout: 20_000 }),
      withoutCalls: options.keepalive?.withoutCalls ?? false,
    },
    reconnect: positive(options.reconnect, {
      initialBackoff: 1000,
      backoffMultiplier: 1.6,
      maxBackoff: 120_000,
    }),
    limits: resolveLimits(options.limits),
    defaultsFor: ({ service, path }) =>
      byName.size === 0
        ? defaults
        : byName.get(path.slice(1)) ?? byName.get(service) ?? defaults,
  };
}

/** Checks the nearer options, and fills them in from the farther. */
export function inherit(far: CallDefaults, near: CallDefaults): CallDefaults {
  const { timeout, compression, retry } = near;
  checkCompression(compression);
  if (
    timeout !== undefined && (typeof timeout !== "number" || isNaN(timeout))
  ) {
    throw new TypeError(`Cannot use timeout ${timeout}: it is no number`);
  }
  return {
    timeout: timeout ?? far.timeout,
    waitForReady: near.waitForReady ?? far.waitForReady,
    retry: retry ? resolveRetry(retry) : far.retry,
    compression: compression ?? far.compression,
    credentials: near.credentials ?? far.credentials,
  };
}

function resolveRetry(policy: RetryPolicy): Required<RetryPolicy> {
  const { codes = [Status.UNAVAILABLE] } = policy;
  if (!codes.every(isStatus)) {
    throw new TypeError(`Cannot retry on ${codes}: use the values of Status`);
  }
  return {
    codes,
    ...positive(policy, {
      maxAttempts: 3,
      initialBackoff: 100,
      backoffMultiplier: 2,
      maxBackoff: 5000,
    }),
  };
}

function positive<Name extends string>(
  given: NoInfer<Partial<Record<Name, number>>> | undefined,
  defaults: Record<Name, number>,
): Record<Name, number> {
  for (const name in defaults) {
    defaults[name] = checkPositive(given?.[name] ?? defaults[name], name);
  }
  return defaults;
}

export function checkAuthority(authority: string | undefined): void {
  if (authority === undefined || isAuthority(authority)) return;
  throw new TypeError(
    `Cannot use authority ${JSON.stringify(authority)}: it is no host and port`,
  );
}

function locate(target: Target, { tls, authority }: ChannelOptions): Place {
  checkAuthority(authority);
  if (typeof target !== "string" && !(target instanceof URL)) {
    if (typeof target?.connect !== "function") {
      throw new TypeError("Cannot make a channel: it needs a URL or endpoint");
    }
    if (tls) throw new TypeError("Cannot use tls: wrap the endpoint in tls()");
    const host = target.hostname ?? "localhost";
    authority ??= /^[^[].*:|^:/.test(host) ? `[${host}]` : host;
    return { endpoint: target, authority, prefix: "" };
  }
  if (/^(?:[\w.-]+|\[.*\]):\d+$/.test(`${target}`)) {
    throw new TypeError(
      `Cannot make a channel to ${target}: put https:// or http:// before it`,
    );
  }
  const endpoint = parseEndpoint(target, tls);
  const { host, pathname, protocol } = new URL(target);
  if (tls && !/^(?:https|wss|tls)/.test(protocol)) {
    throw new TypeError(`Cannot use tls: ${endpoint} is in cleartext`);
  }
  const prefix = host === "" ? "" : pathname.replace(/\/$/, "");
  return { endpoint, authority: authority ?? (host || "localhost"), prefix };
}
