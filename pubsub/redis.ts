/**
 * A broker on Redis 6 or later, or Valkey, through the npm package
 * `@redis/client`.
 *
 * @module
 */
import { checkPositive } from "../_internal/checks.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { RedisConnection } from "./_redis/connection.ts";
import { RedisServer } from "./_redis/server.ts";
import type { Broker } from "./broker.ts";

/** Options of {@linkcode redisBroker}. */
export interface RedisBrokerOptions {
  /**
   * Goes before each topic's name in Redis. Channels are shared by all the
   * databases of a server, so two applications on one need different prefixes.
   * Default none.
   */
  prefix?: string;
  /** For a `rediss:` URL, in PEM. By default the system's authorities are trusted. */
  tls?: { ca?: string; cert?: string; key?: string; passphrase?: string };
  /**
   * Milliseconds between pings, and the time that a ping or an attempt to
   * connect may take before the connection is replaced. Default 5,000.
   */
  pingInterval?: number;
}

/**
 * A broker for hubs on many machines. It connects when a hub first needs it,
 * and reconnects for as long as one is open.
 *
 * @example
 * ```ts
 * import { Hub } from "@tercel/net/pubsub";
 * import { redisBroker } from "@tercel/net/pubsub/redis";
 *
 * await using hub = new Hub({ broker: redisBroker("redis://127.0.0.1:6379") });
 * ```
 *
 * @param url `redis://user:password@host:port`, or `rediss:` for TLS.
 * @throws {TypeError} If the URL or an option cannot work.
 * @throws {RangeError} If `pingInterval` is not above 0.
 */
export function redisBroker(
  url: string | URL,
  options: RedisBrokerOptions = {},
): Broker {
  checkGuardedOptions(options, {
    owner: "redisBroker()",
    guards: ["prefix", "tls"],
    aliases: {
      keyPrefix: "prefix",
      namespace: "prefix",
      ssl: "a rediss: URL",
      socket: "tls",
      ca: "tls: { ca }",
      username: "redis://user:password@host as the URL",
      password: "redis://:password@host as the URL",
    },
  });
  const { prefix = "", tls, pingInterval = 5000 } = options;
  checkPositive(pingInterval, "pingInterval");
  // Only a closure holds the password, so logging the broker does not show it.
  const server = new RedisServer(url, tls);
  return {
    connect: (listener) =>
      new RedisConnection(server, listener, { prefix, pingInterval }),
  };
}
