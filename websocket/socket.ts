import type { InflationLimits } from "../_internal/inflation_account.ts";
import type { CloseInfo } from "./close.ts";
import type { Frame, FrameInit } from "./frame.ts";
import type { Message, MessageData, OutgoingMessage } from "./message.ts";

/** Options of a WebSocket in either role. `Infinity` turns a limit off. */
export interface WebSocketOptions extends InflationLimits {
  /** The most bytes in a message that is read, once inflated. Default 32 MiB. */
  maxMessageSize?: number;
  /**
   * A send that finds more bytes than this still waiting drops the connection.
   * Only sends that are not awaited can get there. Default 64 MiB.
   */
  maxBufferedAmount?: number;
  /** Milliseconds of silence after which a ping is sent. Default 30,000. */
  pingInterval?: number;
  /** Milliseconds after that ping until the peer is dropped. Default 30,000. */
  pingTimeout?: number;
  /** Milliseconds that a write may make no progress. Default 60,000. */
  stallTimeout?: number;
  /**
   * Milliseconds that closing may take. They start again while the peer is still
   * reading earlier messages. Default 5,000.
   */
  closeTimeout?: number;
  /** `false` delivers frames, through `readFrame`, in place of messages. Default `true`. */
  reassemble?: boolean;
}

/** Options of a send. */
export interface SendOptions {
  /** `false` sends this message uncompressed, as a secret should be. Default `true`. */
  compress?: boolean;
  /** Ends the wait. What was queued by then is still sent. */
  signal?: AbortSignal;
}

/** Options of {@linkcode WebSocketConnection.shutdown}. */
export interface ShutdownOptions {
  /** The close code. Default 1000. */
  code?: number;
  /** The close reason, cut to 123 bytes. Default none. */
  reason?: string;
  /** Milliseconds to wait for the reply. By default `closeTimeout` applies. */
  timeout?: number;
  /** Drops the connection, as the timeout does. */
  signal?: AbortSignal;
}

/** Where a WebSocket is in its life. Only the first two can send. */
export type WebSocketState = "connecting" | "open" | "closing" | "closed";

/**
 * A WebSocket in either role. Iterating it gives messages until a normal close
 * (1000, 1001 or no code), and throws a `WebSocketError` at any other end.
 * Leaving the loop leaves it open; disposing of it is `shutdown()`.
 */
export interface WebSocketConnection
  extends AsyncIterable<Message>, AsyncDisposable {
  /** The agreed subprotocol, or empty. */
  readonly protocol: string;
  /** The agreed extensions as the handshake wrote them, or empty. */
  readonly extensions: string;
  /** Where it is in its life. */
  readonly state: WebSocketState;
  /** The bytes that are waiting to be written. */
  readonly bufferedAmount: number;
  /** Resolves once the handshake is done, and rejects if it never will be. */
  readonly opened: Promise<void>;
  /** Resolves once the connection is released. It never rejects. */
  readonly closed: Promise<CloseInfo>;
  /** The messages as a stream. Cancelling it shuts the socket down. */
  readonly readable: ReadableStream<Message>;
  /** Sends each chunk as a message. Closing or aborting it is `closeWrite`. */
  readonly writable: WritableStream<OutgoingMessage>;
  /**
   * The next message, or `null` after a normal close. An abort loses none.
   *
   * @throws {WebSocketError} At any other end.
   */
  receive(options?: { signal?: AbortSignal }): Promise<Message | null>;
  /**
   * Queues a message, and resolves when there is room for another. Bytes must
   * not change until then. It rejects if the socket is closed, but never as an
   * unhandled rejection.
   */
  send(message: OutgoingMessage, options?: SendOptions): Promise<void>;
  /**
   * Sends one message in pieces, all text or all bytes. Other messages wait for
   * it. A failure or an abort part of the way closes the socket with 1011.
   */
  sendFragments(
    fragments: Iterable<MessageData> | AsyncIterable<MessageData>,
    options?: SendOptions,
  ): Promise<void>;
  /**
   * The round-trip time in milliseconds.
   *
   * @throws {WebSocketError} If no pong comes within `pingTimeout`.
   */
  ping(options?: { signal?: AbortSignal }): Promise<number>;
  /**
   * With `reassemble: false`, the next frame, or `null` after a normal close.
   * Frames are still checked, and pings and the close frame still answered.
   */
  readFrame(options?: { signal?: AbortSignal }): Promise<Frame | null>;
  /** Sends any frame but a close frame as it is, bypassing extensions. */
  writeFrame(
    frame: FrameInit,
    options?: { signal?: AbortSignal },
  ): Promise<void>;
  /**
   * Closes now: drops what is unread, sends what is queued and a close frame
   * (1000 by default), and waits for no reply.
   *
   * @throws {RangeError} For a code that may not be sent.
   */
  close(code?: number, reason?: string): void;
  /**
   * Sends a close frame, and goes on reading until the peer's. It says 1000, or
   * 1011 with the message of an error.
   */
  closeWrite(error?: unknown): void;
  /**
   * Sends a close frame, and discards what arrives until the reply or the
   * timeout. Gives `closed`.
   */
  shutdown(options?: ShutdownOptions): Promise<CloseInfo>;
}
