/**
 * Checks a service config by the rules of `service_config.proto` and gRFC A6.
 * It also takes the spellings that grpc-go and grpc-js do, since configs are
 * copied from programs that use them.
 *
 * @module
 */
import { toError } from "../../_internal/async.ts";
import { inspect } from "../../_runtime/host.ts";
import type { RetryPolicy } from "../call_options.ts";
import { isStatus, Status } from "../status.ts";

/** gRFC A6's limit on the attempts that a config can ask for. */
const MAX_ATTEMPTS = 5;
const MAX_TOKENS = 1000;
const DURATION = /^(?:\d+(?:\.\d{0,9})?|\.\d{1,9})s$/;

export interface HedgingPolicy {
  readonly maxAttempts: number;
  /** Milliseconds between attempts. */
  readonly delay: number;
  /** The codes that leave the other attempts running. */
  readonly codes: readonly Status[];
}

/** What a config says about a method, in milliseconds and bytes. */
export interface MethodRules {
  readonly waitForReady?: boolean;
  readonly timeout?: number;
  readonly maxSend?: number;
  readonly maxReceive?: number;
  readonly retry?: Required<RetryPolicy>;
  readonly hedging?: HedgingPolicy;
}

export interface ParsedServiceConfig {
  readonly roundRobin: boolean;
  readonly shuffle: boolean;
  /** By `service/method`, `service/`, or `/` for every method. */
  readonly methods: ReadonlyMap<string, MethodRules>;
  readonly throttling?: { maxTokens: number; tokenRatio: number };
  readonly healthService?: string;
}

/** Makes a program that took a config through grpc-js behave as it did there. */
export interface ConfigLeeway {
  /** Leaves out retry and hedging policies. */
  readonly withoutRetries?: boolean;
  /** Falls back to pick-first if no balancing policy is one of ours. */
  readonly anyBalancer?: boolean;
}

/** @throws {TypeError} With the path of the field that is wrong. */
export function parseServiceConfig(
  config: unknown = {},
  leeway: ConfigLeeway = {},
): ParsedServiceConfig {
  const root = new Field(
    typeof config === "string" ? parseJson(config) : config,
    "serviceConfig",
  );
  const methods = new Map<string, MethodRules>();
  for (const entry of root.get("methodConfig").items()) {
    const rules = parseMethod(entry, leeway);
    for (const name of entry.get("name").items()) {
      const service = name.get("service").optional(text) ?? "";
      const method = name.get("method").optional(text) ?? "";
      if (method && !service) throw name.wrong("a name with a service");
      const key = `${service}/${method}`;
      if (methods.has(key)) throw name.wrong("named only once");
      methods.set(key, rules);
    }
  }
  return {
    ...parseBalancing(root, leeway),
    methods,
    throttling: root.get("retryThrottling").optional(parseThrottling),
    healthService: root.get("healthCheckConfig")
      .optional((health) => health.get("serviceName").optional(text)),
  };
}

function parseJson(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (cause) {
    const why = `it is not JSON (${toError(cause).message})`;
    throw new TypeError(`Cannot use serviceConfig: ${why}`, { cause });
  }
}

function parseBalancing(
  root: Field,
  { anyBalancer }: ConfigLeeway,
): { roundRobin: boolean; shuffle: boolean } {
  const list = root.get("loadBalancingConfig");
  const choices = list.items();
  for (const choice of choices) {
    if (choice.get("round_robin").given) {
      return { roundRobin: true, shuffle: false };
    }
    const pickFirst = choice.get("pick_first");
    if (!pickFirst.given) continue;
    const shuffle = pickFirst.get("shuffleAddressList").optional(flag);
    return { roundRobin: false, shuffle: shuffle ?? false };
  }
  const older = root.get("loadBalancingPolicy");
  const name = older.optional(text)?.toLowerCase() ?? "pick_first";
  if (!anyBalancer) {
    if (choices.length > 0) {
      throw list.wrong("a list with pick_first or round_robin in it");
    }
    if (name !== "pick_first" && name !== "round_robin") {
      throw older.wrong("pick_first or round_robin");
    }
  }
  return { roundRobin: name === "round_robin", shuffle: false };
}

function parseMethod(entry: Field, leeway: ConfigLeeway): MethodRules {
  const retry = entry.get("retryPolicy").optional(parseRetry);
  const hedging = entry.get("hedgingPolicy").optional(parseHedging);
  if (retry && hedging) {
    throw entry.wrong("given a retryPolicy or a hedgingPolicy, but not both");
  }
  // The second name of each size is that of grpc-js.
  const size = (name: string, alias: string) =>
    entry.get(name).optional(count) ?? entry.get(alias).optional(count);
  return {
    waitForReady: entry.get("waitForReady").optional(flag),
    // A protobuf that sets no timeout is often written out as zero.
    timeout: entry.get("timeout").optional(duration) || undefined,
    maxSend: size("maxRequestMessageBytes", "maxRequestBytes"),
    maxReceive: size("maxResponseMessageBytes", "maxResponseBytes"),
    ...leeway.withoutRetries ? {} : { retry, hedging },
  };
}

function parseRetry(policy: Field): Required<RetryPolicy> {
  const list = policy.get("retryableStatusCodes");
  const codes = list.items().map(code);
  if (codes.length === 0) throw list.wrong("a list of status codes");
  return {
    maxAttempts: attempts(policy.get("maxAttempts")),
    initialBackoff: aboveZero(policy.get("initialBackoff"), duration),
    maxBackoff: aboveZero(policy.get("maxBackoff"), duration),
    backoffMultiplier: aboveZero(policy.get("backoffMultiplier"), number),
    codes,
  };
}

function parseHedging(policy: Field): HedgingPolicy {
  return {
    maxAttempts: attempts(policy.get("maxAttempts")),
    delay: policy.get("hedgingDelay").optional(duration) ?? 0,
    codes: policy.get("nonFatalStatusCodes").items().map(code),
  };
}

function parseThrottling(throttling: Field) {
  const tokens = throttling.get("maxTokens");
  const maxTokens = aboveZero(tokens, count);
  if (maxTokens > MAX_TOKENS) throw tokens.wrong(`at most ${MAX_TOKENS}`);
  const tokenRatio = aboveZero(throttling.get("tokenRatio"), number);
  return { maxTokens, tokenRatio };
}

/** A value in the config, with its path for error messages. */
class Field {
  readonly value: unknown;
  readonly #path: string;

  constructor(value: unknown, path: string) {
    this.value = value;
    this.#path = path;
  }

  /** In protobuf's JSON, `null` is the same as a missing field. */
  get given(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  /** Ignores case, as grpc-go does, and underscores, as protobuf's JSON does. */
  get(name: string): Field {
    const { value } = this;
    if (typeof value !== "object" || value === null || Array.isArray(value)) {
      throw this.wrong("an object");
    }
    const fold = (key: string) => key.toLowerCase().replaceAll("_", "");
    const found = Object.entries(value).find(([key]) =>
      fold(key) === fold(name)
    );
    return new Field(found?.[1], `${this.#path}.${name}`);
  }

  items(): Field[] {
    if (!this.given) return [];
    if (!Array.isArray(this.value)) throw this.wrong("a list");
    return this.value.map((item, i) => new Field(item, `${this.#path}[${i}]`));
  }

  optional<T>(read: (field: Field) => T): T | undefined {
    return this.given ? read(this) : undefined;
  }

  wrong(wanted: string): TypeError {
    const found = inspect(this.value, { depth: 1, maxStringLength: 80 });
    return new TypeError(
      `Cannot use ${found} as ${this.#path}: it must be ${wanted}`,
    );
  }
}

function text(field: Field): string {
  if (typeof field.value === "string") return field.value;
  throw field.wrong("text");
}

function flag(field: Field): boolean {
  if (typeof field.value === "boolean") return field.value;
  throw field.wrong("true or false");
}

/** Protobuf's JSON allows a number in quotes. */
function number(field: Field): number {
  const { value } = field;
  const quoted = typeof value === "string" && /^\d+(?:\.\d+)?$/.test(value);
  if (quoted || Number.isFinite(value)) return Number(value);
  throw field.wrong("a number");
}

function count(field: Field): number {
  const value = number(field);
  if (Number.isInteger(value) && value >= 0) return value;
  throw field.wrong("a whole number of 0 or more");
}

function attempts(field: Field): number {
  const value = count(field);
  if (value < 2) throw field.wrong("2 or more");
  return Math.min(value, MAX_ATTEMPTS);
}

/** In milliseconds. grpc-js also takes `{ seconds, nanos }`. */
function duration(field: Field): number {
  const { value } = field;
  if (typeof value === "string" && DURATION.test(value)) {
    return Number(`${value.slice(0, -1)}e3`);
  }
  if (typeof value === "object" && field.given && field.get("seconds").given) {
    const nanos = field.get("nanos").optional(count) ?? 0;
    return count(field.get("seconds")) * 1000 + nanos / 1e6;
  }
  throw field.wrong('a duration in seconds, such as "0.5s"');
}

function aboveZero(field: Field, read: (field: Field) => number): number {
  const value = read(field);
  if (value > 0) return value;
  throw field.wrong("above 0");
}

function code(field: Field): Status {
  const { value } = field;
  const status = typeof value === "string"
    ? Status[value.toUpperCase() as keyof typeof Status]
    : value;
  if (isStatus(status)) return status;
  throw field.wrong('a status code, such as "UNAVAILABLE"');
}
