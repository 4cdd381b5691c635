/**
 * Holds `maxConnections` and `maxConnectionsPerAddress` for one endpoint. When
 * there is no place for a new connection, the one that has been idle longest
 * gives up its own.
 *
 * @module
 */
import { ignore, sleep } from "../_internal/async.ts";
import type { Address } from "../_internal/connection.ts";
import { parseIp } from "../_internal/ip.ts";
import { InterruptedError } from "../http/errors.ts";
import type { ResolvedLimits } from "../http/limits.ts";
import type { Peer } from "./_peer.ts";

/** A connection used this recently, in ms, may have a request on its way. */
const MIN_IDLE_TIME = 250;
/** How often, in ms, a waiting connection looks for one that has gone idle. */
const RETRY_PERIOD = 50;

/** The connections of one endpoint that count against its limits. */
export class Places {
  readonly #limits: ResolvedLimits;
  readonly #peers = new Set<Peer>();
  readonly #byAddress = new Map<bigint, Set<Peer>>();
  #freed: AbortController | undefined;

  constructor(limits: ResolvedLimits) {
    this.#limits = limits;
  }

  /**
   * Gives a connection a place, or gives the reason why it has none. While all
   * places are busy it waits, for `headTimeout` at most, and so do the
   * connections behind it in the kernel's backlog.
   */
  async take(peer: Peer, stopping: AbortSignal): Promise<Error | undefined> {
    const { maxConnections, maxConnectionsPerAddress: most } = this.#limits;
    const key = this.#keyOf(peer);
    const same = key === undefined ? undefined : this.#byAddress.get(key);
    if (same !== undefined && same.size >= most && !this.#evict(same)) {
      return full(`its address has ${most} open (maxConnectionsPerAddress)`);
    }
    const deadline = performance.now() + this.#limits.headTimeout;
    while (this.#peers.size >= maxConnections && !this.#evict(this.#peers)) {
      if (stopping.aborted || performance.now() >= deadline) {
        return full(`${maxConnections} are busy (maxConnections)`);
      }
      this.#freed = new AbortController();
      await sleep(RETRY_PERIOD, this.#freed.signal).catch(ignore);
      this.#freed = undefined;
    }
    peer.lastUsed = performance.now();
    this.#peers.add(peer);
    if (key !== undefined) {
      const peers = this.#byAddress.get(key) ?? new Set();
      this.#byAddress.set(key, peers.add(peer));
    }
  }

  /** Frees the place of a connection, if it has one. */
  release(peer: Peer): void {
    if (!this.#peers.delete(peer)) return;
    this.#freed?.abort();
    const key = this.#keyOf(peer);
    if (key === undefined) return;
    const same = this.#byAddress.get(key)!;
    same.delete(peer);
    if (same.size === 0) this.#byAddress.delete(key);
  }

  /** Closes up to `count` idle connections, as when descriptors run out. */
  makeRoom(count: number): void {
    while (count-- > 0 && this.#evict(this.#peers));
  }

  /** Closes the longest idle of these, and returns whether there was one. */
  #evict(peers: Set<Peer>): boolean {
    let chosen: Peer | undefined;
    let before = performance.now() - MIN_IDLE_TIME;
    for (const peer of peers) {
      if (peer.lastUsed > before || !peer.idle) continue;
      chosen = peer;
      before = peer.lastUsed;
    }
    if (chosen === undefined) return false;
    this.release(chosen);
    chosen.evict();
    return true;
  }

  #keyOf({ connection }: Peer): bigint | undefined {
    if (this.#limits.maxConnectionsPerAddress === Infinity) return undefined;
    return addressKey(connection.remoteAddr);
  }
}

/** An IPv4 address, or the /64 of an IPv6 one, since one host may own it all. */
function addressKey(address: Address): bigint | undefined {
  if (!("hostname" in address)) return undefined;
  const ip = parseIp(address.hostname.replace(/%.*/, ""));
  if (ip === undefined) return undefined;
  return ip >> 32n === 0xffffn ? ip : ip >> 64n << 64n;
}

function full(why: string): Error {
  return new InterruptedError("closed", `Cannot take the connection: ${why}`);
}
