import { abortable, explain } from "../_internal/async.ts";
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import type { Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import type { NetAddr } from "../_runtime/address.ts";
import type {
  ListenOptions,
  ServerSocket,
  Socket,
} from "../_runtime/socket_types.ts";
import {
  connect,
  listen,
  listenNow,
  lookup,
  mayReach,
} from "../_runtime/sockets.ts";
import { BIND_NOW } from "./_bind_now.ts";
import { addressesReleased, socketListener } from "./_socket_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import {
  isIpAddress,
  withConnectTimeout,
  withoutBrackets,
} from "./_support.ts";
import type {
  BindOptions,
  ConnectOptions,
  Endpoint,
  Listener,
} from "./endpoint.ts";

/** Options of {@linkcode tcp}. */
export interface TcpOptions {
  /** Connections that the kernel queues for `accept`. Default 4,096. */
  backlog?: number;
  /**
   * Lets several processes bind the port. Linux spreads connections among
   * them. Deno needs `--unstable-net` for it. Default `false`.
   */
  reusePort?: boolean;
  /** Sends small writes at once (`TCP_NODELAY`). Default `true`. */
  noDelay?: boolean;
  /** Has the kernel probe a quiet peer (`SO_KEEPALIVE`). Default `false`. */
  keepAlive?: boolean;
  /**
   * Milliseconds to connect. The shorter of this and the `connectTimeout` of
   * `connect` applies. Default: none.
   */
  connectTimeout?: number;
}

/**
 * A TCP host and port. A name is bound on every address that it resolves to,
 * and connected on the first that answers. Port 0 binds any free port.
 *
 * @throws {TypeError} If the hostname is missing.
 * @throws {RangeError} If the port or an option is out of range.
 *
 * @example
 * ```ts
 * import { tcp } from "@tercel/net/endpoint";
 * import { assertEquals } from "@std/assert";
 *
 * await using listener = await tcp("127.0.0.1", 0).bind();
 * const { port } = listener.addr as Deno.NetAddr;
 * await using client = await tcp("127.0.0.1", port).connect();
 * await using server = await listener.accept();
 * assertEquals(server?.remoteAddr, client.localAddr);
 * ```
 */
export function tcp(
  hostname: string,
  port: number,
  options: TcpOptions = {},
): Endpoint {
  if (typeof hostname !== "string" || hostname === "") {
    throw new TypeError("Cannot make a TCP endpoint: it needs a hostname");
  }
  checkInteger(port ?? NaN, "port", 0, 65535);
  checkInteger(options.backlog, "backlog", 1, 2 ** 31 - 1);
  checkPositive(options.connectTimeout, "connectTimeout");
  return new TcpEndpoint(withoutBrackets(hostname), port, { ...options });
}

/**
 * Every IP address of a host, once each and IPv4 first. With a port, only those
 * that the program has permission to use on it. The host itself is given if it
 * is an address, or if permissions leave nothing else. Never prompts.
 */
export async function lookupAll(
  hostname: string,
  port?: number,
): Promise<string[]> {
  const host = withoutBrackets(hostname);
  if (isIpAddress(host) || !mayReach(host)) return [host];
  const granted = (await lookup(host))
    .filter((it) => port === undefined || mayReach(hostAndPort(it, port)));
  return granted.length > 0 ? granted : [host];
}

function hostAndPort(host: string, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

class TcpEndpoint implements Endpoint {
  readonly hostname: string;
  readonly port: number;
  readonly #options: TcpOptions;

  constructor(hostname: string, port: number, options: TcpOptions) {
    this.hostname = hostname;
    this.port = port;
    this.#options = options;
  }

  async bind(options: BindOptions = {}): Promise<Listener> {
    const { signal } = options;
    signal?.throwIfAborted();
    try {
      await addressesReleased();
      const hosts = await abortable(
        lookupAll(this.hostname, this.port),
        signal,
      );
      const sockets = await this.#listenOnAll(hosts);
      const listener = socketListener(sockets, options, this.#configure);
      if (signal?.aborted) listener.close();
      signal?.throwIfAborted();
      return listener;
    } catch (error) {
      signal?.throwIfAborted();
      throw explain(error, `Cannot bind ${this}`);
    }
  }

  [BIND_NOW](options: BindOptions): Listener {
    const { hostname, port } = this;
    const socket = listenNow({ hostname, port }, this.#listenOptions());
    return socketListener([socket], options, this.#configure);
  }

  connect(options: ConnectOptions = {}): Promise<Connection> {
    const own = this.#options.connectTimeout;
    const connectTimeout = own === undefined
      ? options.connectTimeout
      : Math.min(own, options.connectTimeout ?? own);
    const { hostname, port } = this;
    return withConnectTimeout(
      this,
      { signal: options.signal, connectTimeout },
      async (signal) => {
        try {
          const socket = await connect({ hostname, port }, signal);
          this.#configure(socket);
          return socketConnection(socket);
        } catch (error) {
          signal.throwIfAborted();
          throw explain(error, `Cannot connect to ${this}`);
        }
      },
    );
  }

  toString(): string {
    return `tcp://${hostAndPort(this.hostname, this.port)}`;
  }

  #listenOptions(): ListenOptions {
    const { backlog = 4096, reusePort } = this.#options;
    return { backlog, reusePort };
  }

  async #listenOnAll(hosts: string[], tries = 8): Promise<ServerSocket[]> {
    const sockets: ServerSocket[] = [];
    let unavailable: unknown;
    for (const hostname of hosts) {
      const port = (sockets[0]?.addr as NetAddr | undefined)?.port ?? this.port;
      try {
        sockets.push(await listen({ hostname, port }, this.#listenOptions()));
      } catch (error) {
        // `localhost` resolves to `::1` even on a machine without IPv6.
        if (isUnavailable(error)) {
          unavailable = error;
          continue;
        }
        for (const socket of sockets) socket.close();
        // The port that was free on one address may be taken on another.
        if (port === this.port || tries === 1) throw error;
        return this.#listenOnAll(hosts, tries - 1);
      }
    }
    if (sockets.length === 0) throw unavailable;
    return sockets;
  }

  readonly #configure = (socket: Socket): void => {
    try {
      if (this.#options.noDelay !== false) socket.setNoDelay?.(true);
      if (this.#options.keepAlive) socket.setKeepAlive?.(true);
    } catch {
      // Some systems refuse once the peer has reset. The first read says so.
    }
  };
}

function isUnavailable(error: unknown): boolean {
  return error instanceof errors.AddrNotAvailable ||
    (error as { code?: string }).code === "EAFNOSUPPORT";
}
