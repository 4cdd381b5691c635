/**
 * One request and its response, the same on HTTP/1 and HTTP/2. The handler
 * adapter, the client, WebSocket, CONNECT and gRPC are built on these types.
 *
 * @module
 */
import type { Connection } from "../_internal/connection.ts";
import type { Fields } from "./fields.ts";
import type { HttpVersion, RequestHead, ResponseHead } from "./head.ts";

/**
 * What both roles share: reading the peer's body and writing ours.
 *
 * A peer can end an exchange at any moment, so sending on one that has closed
 * does nothing. Misuse throws: a field that cannot be sent, a step out of
 * order, a body that differs from its `content-length`. On HTTP/2, a head or
 * trailers past the peer's limit throw a `RangeError` named `HeaderLimitError`,
 * and smaller ones can be sent in their place.
 */
export interface Exchange {
  /** The protocol in use. */
  readonly version: HttpVersion;
  /** Whether it is over, complete or not. */
  readonly closed: boolean;
  /**
   * Why it ended early, if it did: an `InterruptedError`, a `ProtocolError` or
   * the reason given to {@linkcode Exchange.abort}.
   */
  readonly error: Error | undefined;
  /**
   * Called once when it closes: for a server when the response is sent, for a
   * client when both directions are over. What had arrived can still be read.
   */
  onClose: ((error: Error | undefined) => void) | undefined;
  /** Settles when it closes, rejecting with any `error`. */
  readonly completed: Promise<void>;
  /**
   * Milliseconds that a read may wait for the peer; `stallTimeout` at first.
   * Set `Infinity` for a body that may rightly go quiet.
   */
  readTimeout: number;
  /**
   * Milliseconds that our body may wait for the peer to read; `stallTimeout`
   * unless set. Set `Infinity` for a reader that may pause. An HTTP/2 server
   * then pings instead, and closes a connection that is dead.
   */
  writeTimeout?: number;
  /** Whether the peer's body has arrived to its end, read or not. */
  readonly received: boolean;
  /** The peer's trailers, once its body has arrived. */
  readonly trailers: Fields;
  /**
   * The next chunk of the peer's body, yours to keep and never empty, or `null`
   * at its end. After the chunks that did arrive, a body that was cut short
   * rejects. One read at a time.
   */
  read(): Promise<Uint8Array | null>;
  /**
   * Like {@linkcode Exchange.read} without a promise: `undefined` where that
   * would wait or reject.
   */
  poll(): Uint8Array | null | undefined;
  /**
   * Drops the rest of the peer's body. A server can still respond; a client's
   * exchange is aborted unless the response has arrived whole.
   */
  discard(): void;
  /**
   * Queues a chunk of our body, which must not change afterwards. `false` means
   * to wait for {@linkcode Exchange.drained} before writing more.
   */
  write(chunk: Uint8Array): boolean;
  /** Resolves when more may be written, and rejects if nothing more can be. */
  drained(): Promise<void>;
  /**
   * Ends our body. HTTP/1 can carry trailers only after a head without
   * `content-length`, and drops them otherwise.
   */
  end(trailers?: Fields): void;
  /**
   * Ends it so that the peer cannot take our part for complete. HTTP/2 resets
   * with CANCEL from a client and INTERNAL_ERROR from a server, or with the
   * `code` of a `reason` that is an `InterruptedError` of kind `"closed"`.
   */
  abort(reason?: Error): void;
}

/**
 * An exchange as a server has it. It counts against `maxConcurrentStreams`,
 * even after a reset, until its response is ended or aborted. So always do one
 * of the two.
 */
export interface ServerExchange extends Exchange {
  /** The head of the request. */
  readonly request: RequestHead;
  /** Whether a body follows the head. The first read answers `100-continue`. */
  readonly hasBody: boolean;
  /** Whether the final head was sent. */
  readonly responded: boolean;
  /**
   * Called when an HTTP/1 client ends its side of the connection. It has most
   * likely left, but a prompt response is still sent in case it listens.
   */
  onPeerEnd: (() => void) | undefined;
  /** Sends an interim response, unless the client speaks HTTP/1.0. */
  sendInterim(head: ResponseHead): void;
  /**
   * Sends the final head, with `date` unless it has one. With a `body` that is
   * the whole response (`null` for none); without, `write` and `end` follow.
   */
  respond(head: ResponseHead, body?: Uint8Array | null): void;
  /**
   * Accepts an upgrade or CONNECT with these fields, and gives the tunnel. The
   * exchange closes when the tunnel does.
   */
  takeOver(fields?: Fields): Connection;
}

/** An exchange as a client has it. */
export interface ClientExchange extends Exchange {
  /** Called with each interim response. */
  onInterim: ((head: ResponseHead) => void) | undefined;
  /** The final head. It has no time limit of its own. */
  readonly response: Promise<ResponseHead>;
  /** Whether the response accepted the request's upgrade or CONNECT. */
  readonly switched: boolean;
  /** Gives the tunnel, once {@linkcode ClientExchange.switched}. */
  takeOver(): Connection;
}

/** A protocol at work on one connection, which it owns and closes. */
export interface Session extends AsyncDisposable {
  /** The number of exchanges under way, tunnels included. */
  readonly active: number;
  /** Resolves once the connection is closed, with the cause if it failed. */
  readonly closed: Promise<Error | undefined>;
  /** Takes no new exchanges, and closes once those under way are over. */
  shutdown(): void;
  /** Closes at once, interrupting all exchanges. */
  close(reason?: Error): void;
}

/** A session that sends requests. */
export interface ClientSession extends Session {
  /** The protocol that it speaks. */
  readonly version: HttpVersion;
  /** False for good once it can take no more requests. */
  readonly reusable: boolean;
  /** How many requests can be started right now. */
  readonly available: number;
  /** Called after `active`, `available` or `reusable` may have changed. */
  onChange: (() => void) | undefined;
  /**
   * Starts an exchange. With a `body` that is the whole request (`null` for
   * none, and for an upgrade or CONNECT); without, `write` and `end` follow.
   * `content-length` is the caller's to give. `host` comes from the authority.
   *
   * @throws {StateError} If nothing is `available`.
   */
  request(head: RequestHead, body?: Uint8Array | null): ClientExchange;
}
