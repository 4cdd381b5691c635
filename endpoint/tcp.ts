import dns from "node:dns/promises";
import { isIP } from "node:net";
import { abortable, explain } from "../_internal/async.ts";
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import type { Connection } from "../_internal/connection.ts";
import { errors } from "../_runtime/errors.ts";
import { addressesReleased, socketListener } from "./_socket_listener.ts";
import { socketConnection } from "./_socket_transport.ts";
import { withConnectTimeout } from "./_support.ts";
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
   * them. Needs `--unstable-net`.
   */
  reusePort?: boolean;
  /** Sends small writes at once (`TCP_NODELAY`). Default `true`. */
  noDelay?: boolean;
  /** Has the kernel probe a quiet peer (`SO_KEEPALIVE`). Default `false`. */
  keepAlive?: boolean;
  /** Milliseconds to connect, whatever longer time `connect` is given. */
  connectTimeout?: number;
}

/**
 * A TCP host and port. A name is bound on every address that it resolves to,
 * and connected on the first that answers. Port 0 binds any free port.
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
  // `URL.hostname` has brackets around an IPv6 address.
  const host = hostname.replace(/^\[(.+)\]$/, "$1");
  return new TcpEndpoint(host, port, { ...options });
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
    // Deno would end the process. `listenDatagram` comes with the same flag.
    if (this.#options.reusePort && !("listenDatagram" in Deno)) {
      throw new errors.NotSupported(
        `Cannot bind ${this}: reusePort needs the flag --unstable-net`,
      );
    }
    try {
      await addressesReleased();
      const hosts = await abortable(this.#resolve(), signal);
      return socketListener(this.#listenOnAll(hosts), options, this.#configure);
    } catch (error) {
      signal?.throwIfAborted();
      throw explain(error, `Cannot bind ${this}`);
    }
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
          const socket = await connectSocket(hostname, port, signal);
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
    const { hostname, port } = this;
    return `tcp://${
      hostname.includes(":") ? `[${hostname}]` : hostname
    }:${port}`;
  }

  /** What to listen on: the addresses of the name, or else the name itself. */
  async #resolve(): Promise<string[]> {
    const { hostname, port } = this;
    if (isIP(hostname) !== 0 || !isGranted(hostname)) return [hostname];
    const found = await dns.lookup(hostname, { all: true, order: "ipv4first" });
    const granted = [...new Set(found.map(({ address }) => address))]
      .filter((host) =>
        isGranted(`${host.includes(":") ? `[${host}]` : host}:${port}`)
      );
    return granted.length > 0 ? granted : [hostname];
  }

  #listenOnAll(hosts: string[], tries = 8): Deno.TcpListener[] {
    const { backlog: tcpBacklog = 4096, reusePort } = this.#options;
    const sockets: Deno.TcpListener[] = [];
    let unavailable: unknown;
    for (const hostname of hosts) {
      const port = sockets[0]?.addr.port ?? this.port;
      try {
        sockets.push(Deno.listen({ hostname, port, reusePort, tcpBacklog }));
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

  readonly #configure = (socket: Deno.TcpConn): void => {
    try {
      if (this.#options.noDelay !== false) socket.setNoDelay(true);
      if (this.#options.keepAlive) socket.setKeepAlive(true);
    } catch {
      // Some systems refuse once the peer has reset. The first read says so.
    }
  };
}

function isGranted(host: string): boolean {
  return Deno.permissions.querySync({ name: "net", host }).state === "granted";
}

function isUnavailable(error: unknown): boolean {
  return error instanceof errors.AddrNotAvailable ||
    (error as { code?: string }).code === "EAFNOSUPPORT";
}

/**
 * `Deno.connect` asks its signal to throw even after it has connected, and then
 * drops the socket unclosed. So it gets a signal that only cancels.
 */
async function connectSocket(
  hostname: string,
  port: number,
  signal: AbortSignal,
): Promise<Deno.TcpConn> {
  const quiet = Object.assign(AbortSignal.any([signal]), {
    throwIfAborted() {},
  });
  const socket = await Deno.connect({ hostname, port, signal: quiet });
  if (signal.aborted) socket.close();
  signal.throwIfAborted();
  return socket;
}
