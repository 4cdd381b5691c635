import type { PooledSession } from "./_pooled_session.ts";
import type { PoolSettings } from "./_settings.ts";

const DEFAULT_CONNECTIONS = 128;
const DEFAULT_HTTP2_CONNECTIONS = 1;

/**
 * Decides whether a pool may open another connection.
 *
 * A limit that the caller set counts every connection. A default limit only
 * spreads a burst over few connections, and must never stop a program that works
 * with `fetch`. So it does not count a connection that may be waiting for one of
 * the queued requests: one whose responses are all unread, or one that was busy
 * when the queue stalled.
 */
export class Capacity {
  /** All open sessions, including those that take no more requests. */
  readonly sessions = new Set<PooledSession>();
  /** HTTP/2 sessions that take requests. */
  readonly shared = new Set<PooledSession>();
  readonly #settings: PoolSettings;
  readonly #unread = new Set<PooledSession>();
  readonly #stalled = new Set<PooledSession>();

  constructor(settings: PoolSettings) {
    this.#settings = settings;
  }

  /** Whether a connection may be opened beside those that are being dialled. */
  hasRoom(dials: number, expectsHttp2: boolean): boolean {
    const { maxConnections, maxHttp2Connections } = this.#settings;
    const most = maxConnections ??
      DEFAULT_CONNECTIONS + this.#unread.size + this.#stalled.size;
    if (this.sessions.size + dials >= most) return false;
    if (!expectsHttp2) return true;
    if (dials > 0) return false;
    if (maxHttp2Connections) return this.shared.size < maxHttp2Connections;
    let counted = 0;
    for (const pooled of this.shared) {
      if (!this.#unread.has(pooled) && !this.#stalled.has(pooled)) counted++;
    }
    return counted < DEFAULT_HTTP2_CONNECTIONS;
  }

  /** Call when a session's exchanges or its unread responses have changed. */
  update(pooled: PooledSession): void {
    const { active, available } = pooled.session;
    if (active === 0 || available > 0) this.#stalled.delete(pooled);
    if (active > 0 && pooled.unread >= active && !this.#stalled.has(pooled)) {
      this.#unread.add(pooled);
    } else this.#unread.delete(pooled);
  }

  /** No session has become free for a while, though requests wait. */
  noteStall(): void {
    this.#unread.clear();
    for (const pooled of this.sessions) {
      if (pooled.session.active > 0) this.#stalled.add(pooled);
    }
  }

  remove(pooled: PooledSession): void {
    this.sessions.delete(pooled);
    this.#unread.delete(pooled);
    this.#stalled.delete(pooled);
  }

  /** For a wait that failed: the limit that caused it, if the caller set one. */
  explainWait(): string {
    const { maxConnections, maxHttp2Connections } = this.#settings;
    const limit = this.sessions.size >= (maxConnections ?? Infinity)
      ? `maxConnections is ${maxConnections}`
      : this.shared.size >= (maxHttp2Connections ?? Infinity)
      ? `maxHttp2Connections is ${maxHttp2Connections}`
      : undefined;
    if (limit === undefined) return "";
    let unread = 0;
    for (const pooled of this.sessions) unread += pooled.unread;
    const remedy = unread === 0
      ? ""
      : `, and unread responses hold ${unread} of the places: read or cancel each body`;
    return ` (${limit}${remedy})`;
  }
}
