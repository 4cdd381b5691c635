/**
 * Merges what is set for a channel, in its service config, for a method and for
 * one call. In that order the later wins, except that a config's timeout and
 * message sizes are upper bounds.
 *
 * @module
 */
import { checkPositive } from "../../_internal/checks.ts";
import {
  checkGuardedOptions,
  type GuardedOptions,
} from "../../_internal/guard_options.ts";
import { isAuthority } from "../../http/head.ts";
import { checkCompression, type Compression } from "../_wire/compression.ts";
import { resolveMessageLimits } from "../_wire/framing.ts";
import type {
  CallCredentials,
  CallDefaults,
  CallOptions,
  RetryPolicy,
} from "../call_options.ts";
import type { ChannelOptions } from "../channel_options.ts";
import { Metadata } from "../metadata.ts";
import type { Method } from "../service.ts";
import { isStatus, Status } from "../status.ts";
import type { HedgingPolicy, MethodRules } from "./parse_service_config.ts";

/** All that governs one call. Times are in milliseconds, and sizes in bytes. */
export interface CallPolicy {
  readonly timeout: number;
  /** The service config's timeout, which `timeout` cannot pass. */
  readonly maxTimeout: number;
  readonly waitForReady: boolean;
  /** At most one of `retry` and `hedging` is set. */
  readonly retry: Required<RetryPolicy> | undefined;
  readonly hedging: HedgingPolicy | undefined;
  readonly compression: Compression;
  readonly credentials: CallCredentials | undefined;
  readonly maxSend: number;
  readonly maxReceive: number;
}

const CALL_OPTIONS: GuardedOptions = {
  owner: "a call",
  guards: ["timeout", "deadline", "signal", "credentials", "metadata"],
  aliases: {
    timeoutMs: "timeout",
    abortSignal: "signal",
    callCredentials: "credentials",
    headers: "metadata",
  },
  others: ["onHeaders", "onTrailers", "waitForReady", "retry", "authority"],
};

/** Checks the options, and makes a function that gives a method's policy. */
export function policiesOf(
  options: ChannelOptions,
  config: ReadonlyMap<string, MethodRules>,
): (method: Method) => CallPolicy {
  const limits = resolveMessageLimits(options);
  const channel = override({
    timeout: Infinity,
    maxTimeout: Infinity,
    waitForReady: false,
    retry: undefined,
    hedging: undefined,
    compression: "identity",
    credentials: undefined,
    maxSend: limits.maxSendMessageSize,
    maxReceive: limits.maxReceiveMessageSize,
  }, options);
  const own = new Map<string, CallDefaults>();
  for (const [key, defaults] of Object.entries(options.methods ?? {})) {
    checkGuardedOptions(defaults, { ...CALL_OPTIONS, owner: `methods.${key}` });
    // Only to check them now, and not at the first call.
    override(channel, defaults);
    own.set(key.replace(/^\//, ""), { ...defaults });
  }
  const sendLimit = options.maxSendMessageSize ?? Infinity;
  const receiveLimit = options.maxReceiveMessageSize ?? Infinity;
  const configure = (rules: MethodRules): CallPolicy => ({
    ...channel,
    maxTimeout: rules.timeout ?? Infinity,
    waitForReady: options.waitForReady ?? rules.waitForReady ?? false,
    retry: rules.hedging ? undefined : rules.retry ?? channel.retry,
    hedging: rules.hedging,
    maxSend: Math.min(rules.maxSend ?? channel.maxSend, sendLimit),
    maxReceive: Math.min(rules.maxReceive ?? channel.maxReceive, receiveLimit),
  });
  return ({ service, path }) => {
    const name = path.slice(1);
    const rules = config.get(name) ?? config.get(`${service}/`) ??
      config.get("/");
    const policy = rules ? configure(rules) : channel;
    const ofService = override(policy, own.get(service) ?? {});
    return override(ofService, own.get(name) ?? {});
  };
}

/** Checks the nearer options, and lays them over the farther policy. */
export function override(far: CallPolicy, near: CallDefaults): CallPolicy {
  const { timeout, waitForReady, retry, compression, credentials } = near;
  if (
    timeout === undefined && waitForReady === undefined &&
    retry === undefined && compression === undefined &&
    credentials === undefined
  ) return far;
  checkCompression(compression);
  if (
    timeout !== undefined && (typeof timeout !== "number" || isNaN(timeout))
  ) {
    throw new TypeError(`Cannot use timeout ${timeout}: it is no number`);
  }
  if (credentials && typeof credentials !== "function") {
    throw new TypeError(
      "Cannot use credentials: they must be a function that gives metadata. Certificates go in tls",
    );
  }
  return {
    timeout: timeout ?? far.timeout,
    maxTimeout: far.maxTimeout,
    waitForReady: waitForReady ?? far.waitForReady,
    retry: retry ? resolveRetry(retry) : far.retry,
    hedging: retry ? undefined : far.hedging,
    compression: compression ?? far.compression,
    credentials: credentials ?? far.credentials,
    maxSend: far.maxSend,
    maxReceive: far.maxReceive,
  };
}

/** @throws {TypeError} For a mistake that would drop a deadline or a token. */
export function checkCallOptions(options: CallOptions): void {
  const bare = options instanceof Metadata || options instanceof Headers
    ? "metadata"
    : options instanceof AbortSignal
    ? "signal"
    : options instanceof Date
    ? "deadline"
    : undefined;
  if (bare !== undefined) {
    throw new TypeError(`Cannot use the options of a call: pass { ${bare} }`);
  }
  checkGuardedOptions(options, CALL_OPTIONS);
  checkAuthority(options.authority);
}

export function checkAuthority(authority: string | undefined): void {
  if (authority === undefined || isAuthority(authority)) return;
  throw new TypeError(
    `Cannot use authority ${JSON.stringify(authority)}: it is no host and port`,
  );
}

function resolveRetry(policy: RetryPolicy): Required<RetryPolicy> {
  // `retry: true` asks for the defaults. A number would be taken for that too.
  if ((policy as unknown) !== true) {
    checkGuardedOptions(policy, {
      owner: "retry",
      guards: ["maxAttempts", "codes"],
      aliases: { retryableStatusCodes: "codes", retries: "maxAttempts" },
    });
  }
  const { codes = [Status.UNAVAILABLE] } = policy;
  if (!Array.isArray(codes) || !codes.every(isStatus)) {
    throw new TypeError(
      `Cannot retry on ${codes}: use a list of the values of Status`,
    );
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

/** Replaces each default that is given, which must be above 0. */
export function positive<Name extends string>(
  given: NoInfer<Partial<Record<Name, number>>> | undefined,
  defaults: Record<Name, number>,
): Record<Name, number> {
  for (const name in defaults) {
    defaults[name] = checkPositive(given?.[name] ?? defaults[name], name);
  }
  return defaults;
}
