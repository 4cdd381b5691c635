import type { Address, Connection } from "../_internal/connection.ts";
import type { AcceptWrapper, Listener } from "./endpoint.ts";

/** Gives the next connection, or `null` once it has ended. One call at a time. */
export type Source = (closed: AbortSignal) => Promise<Connection | null>;

/** What a kind of endpoint supplies to make a listener. */
export interface ListenerParts {
  readonly addrs: readonly Address[];
  readonly secure: boolean;
  /** They are called only while an `accept` is pending. */
  readonly sources: readonly Source[];
  /** The sockets or inner listeners that keep the process alive. */
  readonly handles?: readonly Pick<Listener, "ref" | "unref">[];
  /** Makes every source end. */
  close(): void;
}

/** Puts a user's wrapper, if there is one, around a source. */
export function wrapSource(source: Source, wrapper?: AcceptWrapper): Source {
  if (wrapper === undefined) return source;
  return (closed) => wrapper(() => source(closed), closed);
}

interface Waiter {
  resolve(connection: Connection | null): void;
  reject(error: unknown): void;
}

/**
 * Matches calls of `accept` with connections from several sources. The runtime
 * cannot cancel an accept, so a connection that arrives after its caller has
 * given up is kept for the next call. That is at most one for each source.
 */
export class SourceListener implements Listener {
  readonly addr: Address;
  readonly addrs: readonly Address[];
  readonly secure: boolean;
  readonly #parts: ListenerParts;
  readonly #closed = new AbortController();
  readonly #waiters = new Set<Waiter>();
  readonly #kept: Connection[] = [];
  readonly #idle: Source[];
  #live: number;

  constructor(parts: ListenerParts) {
    this.addr = parts.addrs[0];
    this.addrs = parts.addrs;
    this.secure = parts.secure;
    this.#parts = parts;
    this.#idle = [...parts.sources];
    this.#live = parts.sources.length;
  }

  accept(options?: { signal?: AbortSignal }): Promise<Connection | null> {
    const signal = options?.signal;
    if (signal?.aborted) return Promise.reject(signal.reason);
    const kept = this.#kept.shift();
    if (kept !== undefined) return Promise.resolve(kept);
    if (this.#live === 0) this.close();
    if (this.#closed.signal.aborted) return Promise.resolve(null);

    const waiter = Promise.withResolvers<Connection | null>();
    this.#waiters.add(waiter);
    if (signal !== undefined) {
      const onAbort = () => {
        this.#waiters.delete(waiter);
        waiter.reject(signal.reason);
      };
      const forget = () => signal.removeEventListener("abort", onAbort);
      signal.addEventListener("abort", onAbort);
      waiter.promise.then(forget, forget);
    }
    for (const source of this.#idle.splice(0)) this.#pull(source);
    return waiter.promise;
  }

  close(): void {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    this.#parts.close();
    for (const connection of this.#kept.splice(0)) connection.close();
    for (const waiter of this.#waiters) waiter.resolve(null);
    this.#waiters.clear();
  }

  ref(): void {
    for (const handle of this.#parts.handles ?? []) handle.ref?.();
  }

  unref(): void {
    for (const handle of this.#parts.handles ?? []) handle.unref?.();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Connection> {
    for (let next; (next = await this.accept()) !== null;) yield next;
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return Promise.resolve();
  }

  async #pull(source: Source): Promise<void> {
    const closed = this.#closed.signal;
    while (this.#waiters.size > 0) {
      try {
        const connection = await source(closed);
        if (connection === null) {
          if (--this.#live === 0 && this.#kept.length === 0) this.close();
          return;
        }
        if (closed.aborted) return connection.close();
        const waiter = this.#takeWaiter();
        if (waiter === undefined) this.#kept.push(connection);
        else waiter.resolve(connection);
      } catch (error) {
        // Only a user's wrapper or endpoint throws; sockets retry by themselves.
        this.#takeWaiter()?.reject(error);
      }
    }
    this.#idle.push(source);
  }

  #takeWaiter(): Waiter | undefined {
    const [waiter] = this.#waiters;
    this.#waiters.delete(waiter);
    return waiter;
  }
}
