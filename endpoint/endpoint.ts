import type { Address, Connection } from "../_internal/connection.ts";

/** Options of {@linkcode Endpoint.bind}. */
export interface BindOptions {
  /** Gives up binding. */
  signal?: AbortSignal;
  /** Protocols to offer by ALPN, best first, unless the endpoint has its own. */
  alpn?: readonly string[];
  /** Milliseconds that a TLS handshake may take. Default 30,000. */
  handshakeTimeout?: number;
}

/** Options of {@linkcode Endpoint.connect}. */
export interface ConnectOptions {
  /** Gives up connecting. */
  signal?: AbortSignal;
  /** Protocols to offer by ALPN, best first, unless the endpoint has its own. */
  alpn?: readonly string[];
  /** Milliseconds that connecting may take, with any handshake. */
  connectTimeout?: number;
}

/** A bound endpoint. Iterating it accepts until it is closed. */
export interface Listener extends AsyncIterable<Connection>, AsyncDisposable {
  /** The first of {@linkcode Listener.addrs}. */
  readonly addr: Address;
  /** Every address that it listens on. */
  readonly addrs: readonly Address[];
  /** Whether its connections are under TLS. */
  readonly secure: boolean;
  /**
   * The next connection, with any handshake done, or `null` once closed. A
   * peer's fault never rejects it.
   */
  accept(options?: { signal?: AbortSignal }): Promise<Connection | null>;
  /** Stops listening. Accepted connections stay open. */
  close(): void;
}

/** A value that says where bytes come from. */
export interface Endpoint {
  /** Starts listening there. */
  bind(options?: BindOptions): Promise<Listener>;
  /** Opens a connection to there. */
  connect(options?: ConnectOptions): Promise<Connection>;
  /** A readable form, such as `tcp://127.0.0.1:80`. */
  toString(): string;
}
