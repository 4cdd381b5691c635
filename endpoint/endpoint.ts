import type { Address, Connection } from "../_internal/connection.ts";

/**
 * Stands around each accept of each listening socket, beneath any TLS. Until it
 * calls `accept`, new connections stay in the kernel's backlog. It may return
 * the connection wrapped, or close it and call `accept` again. `accept` gives
 * `null`, and `signal` aborts, once the listener is closed.
 *
 * Several sockets may be waiting in `accept` at once, and a quiet one for ever.
 * So wait for room before `accept`, and take the place only after it.
 */
export type AcceptWrapper = (
  accept: () => Promise<Connection | null>,
  signal: AbortSignal,
) => Promise<Connection | null>;

/** Options of {@linkcode Endpoint.bind}. */
export interface BindOptions {
  /** Gives up binding. */
  signal?: AbortSignal;
  /** Protocols to offer by ALPN, best first, unless the endpoint has its own. */
  alpn?: readonly string[];
  /** Milliseconds that a TLS handshake may take. Default 30,000. */
  handshakeTimeout?: number;
  /**
   * TLS handshakes that may be under way at once. Default 1,024. At the limit
   * accepting pauses, and the oldest gets a tenth of `handshakeTimeout`.
   */
  maxHandshakes?: number;
  /** Decides when to accept, and sees each connection first. */
  wrapAccept?: AcceptWrapper;
  /**
   * Called for each failure that the listener survives: a failed accept, or a
   * failed handshake, which comes with the peer's address.
   */
  onError?: (error: Error, remoteAddr?: Address) => void;
}

/** Options of {@linkcode Endpoint.connect}. */
export interface ConnectOptions {
  /** Gives up connecting. */
  signal?: AbortSignal;
  /** Protocols to offer by ALPN, best first, unless the endpoint has its own. */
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
   * The next connection, with any handshake done, or `null` once closed. A
   * peer's fault never rejects it.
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
  /** Starts listening there. */
  bind(options?: BindOptions): Promise<Listener>;
  /** Opens a connection to there. */
  connect(options?: ConnectOptions): Promise<Connection>;
  /** A readable form, such as `tcp://127.0.0.1:80`. */
  toString(): string;
}
