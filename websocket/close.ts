import { EMPTY } from "../_internal/bytes.ts";
import { decodeUtf8 } from "./_frames/utf8.ts";
import { fault, WebSocketError } from "./errors.ts";

/** The close codes of RFC 6455 §7.4.1 and the IANA registry. */
export const CloseCode = {
  NORMAL: 1000,
  GOING_AWAY: 1001,
  PROTOCOL_ERROR: 1002,
  UNSUPPORTED_DATA: 1003,
  /** Reported for a close frame without a code, and never sent. */
  NO_STATUS: 1005,
  /** Reported when there was no close frame, and never sent. */
  ABNORMAL: 1006,
  INVALID_DATA: 1007,
  POLICY_VIOLATION: 1008,
  TOO_BIG: 1009,
  MISSING_EXTENSION: 1010,
  INTERNAL_ERROR: 1011,
  SERVICE_RESTART: 1012,
  TRY_AGAIN_LATER: 1013,
  BAD_GATEWAY: 1014,
} as const;

/** What a close frame says. */
export interface CloseStatus {
  /** One of {@linkcode CloseCode}, or from 3000 to 4999. */
  readonly code: number;
  /** Text for people, or empty. */
  readonly reason: string;
}

/** How a WebSocket ended. */
export interface CloseInfo extends CloseStatus {
  /** Whether both sides sent a close frame. */
  readonly wasClean: boolean;
  /** What went wrong, unless it was a normal close or our own `close()`. */
  readonly error: WebSocketError | undefined;
}

const encoder = new TextEncoder();

/** Whether a code may appear in a close frame (RFC 6455 §7.4). */
export function isWireCode(code: number): boolean {
  return Number.isInteger(code) &&
    (code >= 1000 && code <= 1003 || code >= 1007 && code <= 1014 ||
      code >= 3000 && code <= 4999);
}

/**
 * The payload of a close frame. A reason past 123 bytes is cut between two
 * characters. 1005 gives the empty payload that it stands for.
 *
 * @throws {RangeError} For a code that may not be sent.
 */
export function encodeClose(code: number, reason = ""): Uint8Array {
  if (code === CloseCode.NO_STATUS) return EMPTY;
  if (!isWireCode(code)) {
    throw new RangeError(
      `Cannot close with code ${code}: use 1000-1003, 1007-1014 or 3000-4999`,
    );
  }
  const payload = new Uint8Array(125);
  payload[0] = code >> 8;
  payload[1] = code;
  const { written } = encoder.encodeInto(reason, payload.subarray(2));
  return payload.subarray(0, 2 + written);
}

/**
 * Reads the payload of a close frame. An empty one is 1005.
 *
 * @throws {WebSocketError} If it is malformed.
 */
export function decodeClose(payload: Uint8Array): CloseStatus {
  if (payload.length === 0) return { code: CloseCode.NO_STATUS, reason: "" };
  if (payload.length === 1) throw fault(1002, "a close code is cut short");
  const code = payload[0] << 8 | payload[1];
  if (!isWireCode(code)) throw fault(1002, `close code ${code} is not allowed`);
  return { code, reason: decodeUtf8(payload.subarray(2)) };
}

/** The outcome when the peer has sent this close frame. */
export function closedByPeer({ code, reason }: CloseStatus): CloseInfo {
  const normal = code === CloseCode.NORMAL || code === CloseCode.GOING_AWAY ||
    code === CloseCode.NO_STATUS;
  const error = normal ? undefined : new WebSocketError(
    "closed",
    // Quoted, so that the peer cannot write lines of its own into a log.
    `The WebSocket was closed with code ${code} ${JSON.stringify(reason)}`,
    { code, reason },
  );
  return { code, reason, wasClean: true, error };
}

/** The outcome after a failure. */
export function closedByError(error: WebSocketError): CloseInfo {
  return { code: error.code, reason: error.reason, wasClean: false, error };
}

/** For sending on a socket that has closed with this status. */
export function cannotSend({ code, reason }: CloseStatus): WebSocketError {
  const message = `Cannot send: the WebSocket is closed with code ${code}`;
  return new WebSocketError("closed", message, { code, reason });
}
