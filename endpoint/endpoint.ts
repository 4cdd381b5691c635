import type { Address, Connection } from "../_internal/connection.ts";

/**
 * Runs around each accept of each listening socket, before any TLS. Until it
 * calls `accept`, new connections wait in the backlog. It may return the
 * connection wrapped, or close it and call `accept` again. Once the listener is
 * closed, `accept` gives `null` and `signal` aborts.
 *
 * Several sockets may wait in `accept` at once, and an idle one waits for ever.
 * To limit connections, wait for room before `accept`, and count the connection
 * only after it.
 */
export type AcceptWrapper = (
  accept: () => Promise<Connection | null>,
  signal: AbortSignal,
) => Promise<Connection | null>;

/** Options of {@linkcode Endpoint.bind}. */
export interface BindOptions {
  /** Cancels binding, which then rejects with its reason. Default: none. */
  signal?: AbortSignal;
  /**
   * Protocols to offer by ALPN, best first, unless the endpoint has its own.
   * Default: none.
   */
  alpn?: readonly string[];
  /** Milliseconds that a TLS handshake may take. Default 30,000. */
  handshakeTimeout?: number;
  /**
   * TLS handshakes that may be under way at once. Default 1,024. At the limit
   * accepting pauses, and the oldest handshake times out after a tenth of
   * `handshakeTimeout`.
   */
  maxHandshakes?: number;
  /** Decides when to accept, and sees each connection first. Default: none. */
  wrapAccept?: AcceptWrapper;
  /**
   * Called for each failure that the listener survives: a failed accept, or a
   * failed handshake, which comes with the peer's address. Default: none.
   */
  onError?: (error: Error, remoteAddr?: Address) => void;
}

/** Options of {@linkcode Endpoint.connect}. */
export interface ConnectOptions {
  /** Cancels connecting, which then rejects with its reason. Default: none. */
  signal?: AbortSignal;
  /**
   * Protocols to offer by ALPN, best first, unless the endpoint has its own.
   * Default: none.
   */
  alpn?: readonly string[];
  /** Milliseconds to connect, with any handshake. Default 30,000. */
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
   * The next connection, with any handshake done, or `null` once closed. It
   * rejects if the signal aborts, and never because of a peer.
   */
  accept(options?: { signal?: AbortSignal }): Promise<Connection | null>;
  /** Stops listening. Accepted connections stay open. */
  close(): void;
  /** Makes a pending accept keep the process alive, as it does at first. */
  ref?(): void;
  /** Lets the process end while an accept is pending. */
  unref?(): void;
}

/** A value that says where bytes come from. */
export interface Endpoint {
  /** The host that it reaches, which TLS expects in the peer's certificate. */
  readonly hostname?: string;
  /**
   * Starts listening there. Rejects with a system error such as `AddrInUse`, or
   * with a `TypeError` or `RangeError` for a bad option.
   */
  bind(options?: BindOptions): Promise<Listener>;
  /**
   * Opens a connection to there. Rejects with a system error such as
   * `ConnectionRefused` or `TimedOut`, or with a `TlsError`.
   */
  connect(options?: ConnectOptions): Promise<Connection>;
  /** A readable form, such as `tcp://127.0.0.1:80`. */
  toString(): string;
}
