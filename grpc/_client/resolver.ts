import { abortable, toError } from "../../_internal/async.ts";
import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import type { Timeout } from "../../_internal/timeout.ts";
import { inspect } from "../../_runtime/host.ts";
import { lookupAll } from "../../endpoint/internal.ts";
import type { LookupAddress } from "../channel_options.ts";
import { HEAD_START, startBackgroundTimer } from "./timers.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { type HostAndPort, ipVersion, parseHostAndPort } from "./target.ts";

/** Round-robin connects to each address, so a longer answer is cut here. */
const MAX_ADDRESSES = 1024;

/**
 * Keeps the addresses of one name up to date. Once started, it looks the name
 * up every `lookupInterval`, and sooner when asked to `refresh`, but leaves at
 * least the initial backoff between two lookups. A lookup that fails changes no
 * address and is repeated with backoff, so an outage of DNS stops no calls.
 */
export class Resolver {
  /** Why the last lookup failed, until one succeeds. */
  error: Error | undefined;
  /** Whether the lookup under way has used up its head start. */
  slow = false;
  readonly #name: HostAndPort;
  readonly #settings: ChannelSettings;
  readonly #onResult: (addresses: HostAndPort[] | undefined) => void;
  #started = false;
  #lookup: AbortController | undefined;
  #timer: Timeout | undefined;
  #finishedAt = 0;
  #failures = 0;
  #refreshWanted = false;

  /** `onResult` gets no addresses if the lookup failed or has become slow. */
  constructor(
    name: HostAndPort,
    settings: ChannelSettings,
    onResult: (addresses: HostAndPort[] | undefined) => void,
  ) {
    this.#name = name;
    this.#settings = settings;
    this.#onResult = onResult;
  }

  /** Whether a lookup is under way. */
  get busy(): boolean {
    return this.#lookup !== undefined;
  }

  start(): void {
    this.#started = true;
    this.#resolve();
  }

  /** Asks for an early lookup, because an address seems to be gone. */
  refresh(): void {
    if (!this.#started || this.#refreshWanted || this.#failures > 0) return;
    this.#refreshWanted = true;
    // A lookup under way may have begun before the change, so another follows.
    if (this.busy) return;
    const wait = this.#finishedAt + this.#nextWait() - performance.now();
    if (wait > 0) this.#schedule(wait);
    else this.#resolve();
  }

  stop(): void {
    this.#started = false;
    this.#lookup?.abort();
    this.#lookup = this.error = undefined;
    this.#failures = 0;
    this.#timer?.clear();
  }

  async #resolve(): Promise<void> {
    const { connectTimeout } = this.#settings;
    const lookup = this.#lookup = new AbortController();
    this.#refreshWanted = false;
    this.#timer?.clear();
    this.#timer = startBackgroundTimer(
      () => lookup.abort(new Error(`no answer in ${connectTimeout} ms`)),
      connectTimeout,
    );
    this.slow = false;
    const headStart = startBackgroundTimer(() => {
      this.slow = true;
      this.#onResult(undefined);
    }, HEAD_START);
    let addresses: HostAndPort[] | undefined;
    let error: Error | undefined;
    try {
      addresses = await abortable(this.#ask(lookup.signal), lookup.signal);
    } catch (cause) {
      const why = `${this.#name.hostname}: ${toError(cause).message}`;
      error = new Error(`Cannot look up ${why}`, { cause });
    }
    headStart.clear();
    if (this.#lookup !== lookup) return;
    this.#lookup = undefined;
    this.#finishedAt = performance.now();
    this.#failures = error ? this.#failures + 1 : 0;
    this.error = error;
    this.#schedule(this.#nextWait());
    this.#onResult(addresses);
  }

  async #ask(signal: AbortSignal): Promise<HostAndPort[]> {
    const { hostname, port } = this.#name;
    const { lookup } = this.#settings;
    // The application's code must not run in the middle of choosing a stream.
    await undefined;
    const found = lookup
      ? await lookup(hostname, { port, signal })
      : await lookupAll(hostname, port);
    if (!Array.isArray(found)) {
      throw new TypeError(`the lookup gave ${inspect(found)}, not a list`);
    }
    if (found.length === 0) throw new Error("it has no addresses");
    return alternateFamilies(
      found.slice(0, MAX_ADDRESSES).map((each) => toAddress(each, port)),
    );
  }

  #nextWait(): number {
    const { lookupInterval, reconnect } = this.#settings;
    const wait = this.#failures > 0
      ? backoffAfter(this.#failures, reconnect, GRPC_JITTER)
      : this.#refreshWanted
      ? reconnect.initialBackoff
      : Infinity;
    return Math.min(wait, lookupInterval);
  }

  #schedule(wait: number): void {
    this.#timer?.clear();
    this.#timer = startBackgroundTimer(() => this.#resolve(), wait);
  }
}

function toAddress(found: LookupAddress, defaultPort: number): HostAndPort {
  const { address, port = defaultPort } = typeof found === "string"
    ? { address: found }
    : found ?? {};
  const parsed = typeof address === "string" && Number.isInteger(port) &&
    port > 0 && parseHostAndPort(address, port);
  if (parsed) return parsed;
  throw new TypeError(`the lookup gave ${inspect(found)}, not an address`);
}

/**
 * Takes IPv6 and IPv4 in turns, so that a broken family delays pick-first by
 * only one head start (RFC 8305 §4).
 */
function alternateFamilies(addresses: HostAndPort[]): HostAndPort[] {
  const [first, second = []] = Map
    .groupBy(addresses, ({ hostname }) => ipVersion(hostname) === 6).values();
  return first.flatMap((each, i) =>
    i < second.length ? [each, second[i]] : each
  )
    .concat(second.slice(first.length));
}
