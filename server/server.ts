import type { Address } from "../_internal/connection.ts";
import type { Named } from "../endpoint/named.ts";

/** How many connections a server has open. */
export interface ConnectionCounts {
  /** HTTP/1 connections, upgraded ones included. */
  readonly http1: number;
  /** HTTP/2 connections. */
  readonly http2: number;
  /** WebSockets, other upgrades and CONNECT tunnels, on either version. */
  readonly tunnels: number;
}

/** A running server. Disposing of it is {@linkcode Server.shutdown}. */
export interface Server<Addr extends Address = Address>
  extends AsyncDisposable {
  /** The first of {@linkcode Server.addrs}. */
  readonly addr: Addr;
  /** Every address that it listens on. */
  readonly addrs: readonly Addr[];
  /** The address of each named endpoint. Empty for an unnamed one. */
  readonly endpoints: Named<Addr>;
  /** The connections that are open now. */
  readonly connections: ConnectionCounts;
  /** Resolves once its ports are free, and its connections and handler closed. */
  readonly finished: Promise<void>;
  /**
   * Stops accepting, and lets the requests under way finish. After
   * `shutdownTimeout` it closes what is left. Gives `finished`.
   */
  shutdown(): Promise<void>;
  /** Closes all connections at once. Gives `finished`. */
  close(): Promise<void>;
}

/** The server that `serve` gives. Its methods work when taken off it. */
export interface ListeningServer<Addr extends Address = Address>
  extends Server<Addr> {
  /** Makes the server keep the process alive, as it does at first. */
  ref(): void;
  /** Lets the process end while the server and its connections are open. */
  unref(): void;
}
