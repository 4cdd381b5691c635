/**
 * Options, checked and with their defaults filled in.
 *
 * @module
 */
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type { ClientOptions, RequestOptions } from "./options.ts";

export type RequestSettings =
  & Readonly<Required<Omit<RequestOptions, "readTimeout">>>
  & { readonly readTimeout: number | undefined };

export interface PoolSettings {
  readonly maxConnections: number;
  readonly maxHttp2Connections: number;
  readonly maxQueued: number;
  readonly connectTimeout: number;
  readonly idleTimeout: number;
  readonly limits: Limits;
}

const DEFAULTS: RequestSettings = {
  decompress: true,
  maxRedirects: 20,
  maxReplays: 5,
  queueTimeout: 300_000,
  headTimeout: 300_000,
  readTimeout: undefined,
  continueTimeout: 1_000,
};

export function requestSettings(
  options: RequestOptions,
  base: RequestSettings = DEFAULTS,
): RequestSettings {
  return {
    decompress: options.decompress ?? base.decompress,
    maxRedirects: count("maxRedirects", options.maxRedirects, 0) ??
      base.maxRedirects,
    maxReplays: count("maxReplays", options.maxReplays, 0) ?? base.maxReplays,
    queueTimeout: checkPositive(options.queueTimeout, "queueTimeout") ??
      base.queueTimeout,
    headTimeout: checkPositive(options.headTimeout, "headTimeout") ??
      base.headTimeout,
    readTimeout: checkPositive(options.readTimeout, "readTimeout") ??
      base.readTimeout,
    continueTimeout:
      checkPositive(options.continueTimeout, "continueTimeout") ??
        base.continueTimeout,
  };
}

export function poolSettings(options: ClientOptions): PoolSettings {
  return {
    maxConnections: count("maxConnections", options.maxConnections, 1) ?? 128,
    maxHttp2Connections:
      count("maxHttp2Connections", options.maxHttp2Connections, 1) ?? 1,
    maxQueued: count("maxQueued", options.maxQueued, 0) ?? 65_536,
    connectTimeout: checkPositive(options.connectTimeout, "connectTimeout") ??
      30_000,
    // Below the 60 s after which load balancers usually close.
    idleTimeout: checkPositive(options.idleTimeout, "idleTimeout") ?? 30_000,
    limits: resolveLimits(options.limits),
  };
}

function count(
  name: string,
  value: number | undefined,
  least: number,
): number | undefined {
  if (value !== Infinity) checkInteger(value, name, least, 2 ** 31 - 1);
  return value;
}
