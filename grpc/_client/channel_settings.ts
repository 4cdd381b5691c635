/**
 * A channel's options, checked and with their defaults.
 *
 * @module
 */
import type { Backoff } from "../../_internal/backoff.ts";
import { checkChoice } from "../../_internal/checks.ts";
import {
  checkGuardedOptions,
  type GuardedOptions,
} from "../../_internal/guard_options.ts";
import {
  type InflationLimits,
  resolveInflationLimits,
} from "../../_internal/inflation_account.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { type Limits, resolveLimits } from "../../http/limits.ts";
import type { GrpcProtocol } from "../call_head.ts";
import type { ClientInterceptor } from "../call_options.ts";
import type {
  ChannelOptions,
  KeepaliveOptions,
  Lookup,
  Target,
} from "../channel_options.ts";
import type { Method } from "../service.ts";
import {
  type CallPolicy,
  checkAuthority,
  policiesOf,
  positive,
} from "./call_policy.ts";
import {
  type ConfigLeeway,
  parseServiceConfig,
} from "./parse_service_config.ts";
import { Throttle } from "./retry.ts";
import { type Destination, parseTarget } from "./target.ts";

/** The key of the options that only the grpc-js adapter gives. */
export const ADAPTER: unique symbol = Symbol("adapter");

export interface AdapterOptions extends ConfigLeeway {
  /** Puts TLS on each address, in place of the `tls` option. */
  readonly secure?: ((plain: Endpoint) => Endpoint) | undefined;
}

export interface ChannelSettings extends Required<InflationLimits> {
  readonly destinations: readonly Destination[];
  readonly lookup: Lookup | undefined;
  readonly lookupInterval: number;
  readonly roundRobin: boolean;
  /** Whether pick-first tries a name's addresses in random order. */
  readonly shuffle: boolean;
  /** The service whose health each connection watches, if any. */
  readonly healthService: string | undefined;
  readonly protocol: GrpcProtocol;
  /** Whether Connect uses GET for methods without side effects. */
  readonly get: boolean;
  readonly format: "proto" | "json" | undefined;
  /** Absent if ALPN decides. */
  readonly http: "http1" | "http2" | undefined;
  readonly interceptors: readonly ClientInterceptor[];
  readonly allowInsecureCredentials: boolean;
  /** Shared by all connections, since a server's complaint changes it. */
  readonly keepalive: Required<KeepaliveOptions>;
  readonly reconnect: Backoff;
  readonly throttle: Throttle | undefined;
  readonly connectTimeout: number;
  readonly idleTimeout: number;
  readonly maxConnections: number;
  readonly maxQueued: number;
  readonly retryBufferSize: number;
  readonly limits: Limits;
  policyFor(method: Method): CallPolicy;
}

const GUARDS: GuardedOptions = {
  owner: "a Channel",
  guards: [
    "tls",
    "credentials",
    "proxy",
    "timeout",
    "keepalive",
    "interceptors",
    "serviceConfig",
    "maxReceiveMessageSize",
    "maxSendMessageSize",
    "maxInflationPerConnection",
    "maxInflationPerProcess",
    "maxConnections",
    "maxQueued",
    "limits",
  ],
  aliases: {
    ca: "tls: { ca }",
    caCerts: "tls: { ca }",
    rootCerts: "tls: { ca }",
    cert: "tls: { cert, key }",
    key: "tls: { cert, key }",
    ssl: "tls",
    secure: "tls",
    useTls: "tls",
    nodeOptions: "tls",
    channelCredentials: "tls",
    callCredentials: "credentials",
    timeoutMs: "timeout",
    defaultTimeoutMs: "timeout",
    pingIntervalMs: "keepalive",
    defaultServiceConfig: "serviceConfig",
    readMaxBytes: "maxReceiveMessageSize",
    writeMaxBytes: "maxSendMessageSize",
    maxReceiveMessageLength: "maxReceiveMessageSize",
    maxSendMessageLength: "maxSendMessageSize",
    "grpc.keepalive_time_ms": "keepalive",
    "grpc.service_config": "serviceConfig",
    "grpc.max_receive_message_length": "maxReceiveMessageSize",
    "grpc.max_send_message_length": "maxSendMessageSize",
  },
};

export function resolveSettings(
  targets: Target | readonly Target[],
  options: ChannelOptions & { [ADAPTER]?: AdapterOptions },
): ChannelSettings {
  checkOptions(options);
  const { web, connect, balance, [ADAPTER]: adapter } = options;
  const destinations = [targets].flat()
    .flatMap((target) => parseTarget(target, options))
    .map((each) =>
      adapter?.secure ? { ...each, secure: adapter.secure } : each
    );
  if (destinations.length === 0) {
    throw new TypeError("Cannot make a channel: it has no target");
  }
  const config = parseServiceConfig(options.serviceConfig, adapter);
  const roundRobin = balance ? balance === "round-robin" : config.roundRobin;
  const native = !web && !connect;
  return {
    ...positive(options, {
      lookupInterval: 30_000,
      connectTimeout: 20_000,
      idleTimeout: 30 * 60_000,
      maxConnections: native ? 16 : 256,
      maxQueued: 10_000,
      retryBufferSize: 1024 * 1024,
    }),
    ...resolveInflationLimits(options),
    destinations,
    lookup: options.lookup,
    roundRobin,
    shuffle: config.shuffle,
    // gRFC A17: pick-first does not check health.
    healthService: roundRobin ? config.healthService : undefined,
    protocol: connect
      ? "connect"
      : web === "text"
      ? "grpc-web-text"
      : web
      ? "grpc-web"
      : "grpc",
    get: typeof connect === "object" && connect?.get === true,
    format: options.format,
    http: native ? "http2" : options.protocol,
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
    throttle: config.throttling && new Throttle(config.throttling),
    limits: resolveLimits(options.limits),
    policyFor: policiesOf(options, config.methods),
  };
}

function checkOptions(options: ChannelOptions): void {
  checkGuardedOptions(options, GUARDS);
  // Ignoring these could leave a `dns:` target in cleartext.
  if ("_isSecure" in options) {
    throw new TypeError(
      "Cannot use grpc-js credentials as the options of a Channel: use { tls }",
    );
  }
  const { web, connect, protocol, keepalive, lookup } = options;
  checkAuthority(options.authority);
  checkChoice(options.balance, "balance", ["pick-first", "round-robin"]);
  checkChoice(options.format, "format", ["proto", "json"]);
  checkChoice(web, "web", [false, true, "text"]);
  if (typeof connect !== "object") {
    checkChoice(connect, "connect", [false, true]);
  }
  if (web && connect) {
    throw new TypeError("Cannot use both web and connect: choose one protocol");
  }
  if (protocol === "http1" && !web && !connect) {
    throw new TypeError(
      'Cannot use "http1" as protocol: gRPC needs HTTP/2, unlike web and connect',
    );
  }
  if (`${protocol}`.match(/^(?:connect|grpc)/)) {
    throw new TypeError(
      `Cannot use "${protocol}" as protocol, which is the version of HTTP: use connect: true or web: true`,
    );
  }
  checkChoice(protocol, "protocol", ["http1", "http2"]);
  if (keepalive && keepalive.interval === undefined) {
    throw new TypeError("Cannot use keepalive: it needs { interval }");
  }
  if (lookup !== undefined && typeof lookup !== "function") {
    throw new TypeError("Cannot use lookup: it must be a function");
  }
}
