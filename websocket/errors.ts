/**
 * Why a WebSocket can do no more:
 *
 * - `"closed"`: one side closed it, with the error's `code`.
 * - `"protocol"`: the peer broke the protocol or passed a limit, and was told
 *   so with the error's `code`.
 * - `"lost"`: the connection ended without a close frame.
 * - `"timeout"`: the peer did not answer, or took no bytes, in time.
 * - `"overflow"`: more than `maxBufferedAmount` bytes were waiting.
 * - `"handshake"`: it never opened.
 */
export type WebSocketErrorKind =
  | "closed"
  | "protocol"
  | "lost"
  | "timeout"
  | "overflow"
  | "handshake";

/** A WebSocket failed, or was used after it had closed. */
export class WebSocketError extends Error {
  /** The name of the class. */
  override name = "WebSocketError";
  /** What happened. */
  readonly kind: WebSocketErrorKind;
  /** The close code. 1006 where no close frame had a part in it. */
  readonly code: number;
  /** The reason that went with the code, or empty. */
  readonly reason: string;
  /** The HTTP response that refused the handshake, if one did. */
  readonly response: Response | undefined;

  /** Describes the failure. */
  constructor(
    kind: WebSocketErrorKind,
    message: string,
    options?: ErrorOptions & {
      code?: number;
      reason?: string;
      response?: Response;
    },
  ) {
    super(message, options);
    this.kind = kind;
    this.code = options?.code ?? 1006;
    this.reason = options?.reason ?? "";
    this.response = options?.response;
  }
}

/** The peer's fault, with the code and reason that answer it. */
export function fault(code: number, reason: string): WebSocketError {
  const message = `Cannot read from the WebSocket: ${reason}`;
  return new WebSocketError("protocol", message, { code, reason });
}

/** For a message that passes `maxMessageSize`. */
export function tooBig(limit: number): WebSocketError {
  return fault(1009, `a message is larger than ${limit} bytes`);
}
