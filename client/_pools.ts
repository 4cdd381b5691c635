import { InterruptedError } from "../http/errors.ts";
import { Pool } from "./_pool.ts";
import type { Outgoing } from "./_request.ts";
import { Route, type Routing } from "./_route.ts";
import type { PoolSettings } from "./_settings.ts";

/** A client's pools. Each lasts as long as it has connections or requests. */
export class Pools {
  readonly #routing: Routing;
  readonly #settings: PoolSettings;
  readonly #pools = new Map<string, Pool>();
  readonly #controller = new AbortController();
  #closing: Promise<unknown> | undefined;

  constructor(routing: Routing, settings: PoolSettings) {
    this.#routing = routing;
    this.#settings = settings;
  }

  /** Aborts when the client is closed. */
  get closed(): AbortSignal {
    return this.#controller.signal;
  }

  /** The pool for a request. It may retire, so do not keep it over an `await`. */
  for({ target: { origin }, tunnel }: Outgoing): Pool {
    if (this.#closing) {
      throw new InterruptedError("closed", "Cannot send: the client is closed");
    }
    // An HTTP/1 tunnel never returns its connection, so tunnels get their own pool.
    const apart = tunnel !== undefined && this.#routing.protocol !== "http2";
    const key = apart ? `tunnels to ${origin}` : origin;
    return this.#pools.get(key) ?? this.#create(key, origin, apart);
  }

  async close(): Promise<void> {
    const reason = new InterruptedError("closed", "The client was closed");
    this.#closing ??= Promise.all(
      [...this.#pools.values()].map((pool) => pool.close(reason)),
    );
    this.#controller.abort(reason);
    await this.#closing;
  }

  #create(key: string, origin: string, forTunnels: boolean): Pool {
    const settings = forTunnels
      ? { ...this.#settings, maxConnections: Infinity }
      : this.#settings;
    const route = new Route(origin, this.#routing, settings, forTunnels);
    const pool = new Pool(route, settings, () => {
      if (this.#pools.get(key) === pool) this.#pools.delete(key);
    });
    this.#pools.set(key, pool);
    return pool;
  }
}
