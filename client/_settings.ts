/**
 * Options, checked and with their defaults filled in.
 *
 * @module
 */
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { type Limits, resolveLimits } from "../http/limits.ts";
import type { ClientOptions, RequestOptions } from "./options.ts";

export type RequestSettings =
  & Readonly<Required<Omit<RequestOptions, "readTimeout">>>
  & { readonly readTimeout: number | undefined };

export interface PoolSettings {
  /** These two are absent unless the caller set them. */
  readonly maxConnections: number | undefined;
  readonly maxHttp2Connections: number | undefined;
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

/**
 * Refuses a wrong name for an option of `Client` that guards something.
 *
 * @throws {TypeError} With the right name.
 */
export function checkClientOptionNames(options: ClientOptions): void {
  checkGuardedOptions(options, {
    owner: "Client",
    guards: [
      "proxy",
      "tls",
      "endpoint",
      "limits",
      "maxConnections",
      "maxHttp2Connections",
      "maxQueued",
      "maxRedirects",
      "maxReplays",
      "connectTimeout",
      "headTimeout",
      "idleTimeout",
      "queueTimeout",
      "readTimeout",
    ],
    aliases: {
      ca: "tls: { ca }",
      caCerts: "tls: { ca }",
      cert: "tls: { cert }",
      key: "tls: { key }",
      ssl: "tls",
      proxyUrl: "proxy",
      httpProxy: "proxy",
      httpsProxy: "proxy",
      socketPath: "endpoint: unix(path)",
      maxSockets: "maxConnections",
      connections: "maxConnections",
      maxRedirections: "maxRedirects",
      followRedirect: "maxRedirects",
      followRedirects: "maxRedirects",
      maxRetries: "maxReplays",
      retries: "maxReplays",
      timeout: "headTimeout and readTimeout, or a signal for each request",
      headersTimeout: "headTimeout",
      bodyTimeout: "readTimeout",
      connectionTimeout: "connectTimeout",
      maxHeaderSize: "limits: { maxHeaderSize }",
    },
  });
}

/** Options that other clients take for one request, with what to use here. */
const NOT_FOR_A_REQUEST: Readonly<Record<string, string>> = {
  proxy: "give it to new Client()",
  tls: "give it to new Client()",
  follow: "use maxRedirects",
  maxRedirections: "use maxRedirects",
  followRedirect: "use redirect",
  followRedirects: "use redirect",
};

/**
 * The same for the options of one request. Near misses are not looked for, as
 * that would slow every request.
 *
 * @throws {TypeError} With the remedy.
 */
export function checkRequestOptionNames(init: unknown): void {
  if (typeof init !== "object") {
    throw new TypeError(
      "Cannot fetch: the options must be an object, such as { method: ... }",
    );
  }
  const given = init as Record<string, unknown>;
  for (const name in NOT_FOR_A_REQUEST) {
    // `proxy: false` asks for nothing.
    if (name === "proxy" ? !given[name] : given[name] === undefined) continue;
    throw new TypeError(
      `Cannot fetch with the option "${name}": ${NOT_FOR_A_REQUEST[name]}`,
    );
  }
}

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
    maxConnections: count("maxConnections", options.maxConnections, 1),
    maxHttp2Connections: count(
      "maxHttp2Connections",
      options.maxHttp2Connections,
      1,
    ),
    maxQueued: count("maxQueued", options.maxQueued, 0) ?? 65_536,
    connectTimeout: checkPositive(options.connectTimeout, "connectTimeout") ??
      30_000,
    // Load balancers usually close an idle connection after 60 s.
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
