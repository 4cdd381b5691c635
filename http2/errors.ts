import { ProtocolError } from "../http/errors.ts";

/** The codes of RST_STREAM and GOAWAY (RFC 9113 §7). */
export const ErrorCode = {
  NO_ERROR: 0x0,
  PROTOCOL_ERROR: 0x1,
  INTERNAL_ERROR: 0x2,
  FLOW_CONTROL_ERROR: 0x3,
  SETTINGS_TIMEOUT: 0x4,
  STREAM_CLOSED: 0x5,
  FRAME_SIZE_ERROR: 0x6,
  REFUSED_STREAM: 0x7,
  CANCEL: 0x8,
  COMPRESSION_ERROR: 0x9,
  CONNECT_ERROR: 0xa,
  ENHANCE_YOUR_CALM: 0xb,
  INADEQUATE_SECURITY: 0xc,
  HTTP_1_1_REQUIRED: 0xd,
} as const;

const NAMES = Object.keys(ErrorCode);

/** The name of an error code, or its number if it has none. */
export function errorCodeName(code: number): string {
  return NAMES[code] ?? `0x${code.toString(16)}`;
}

/** The peer broke a rule of HTTP/2 (RFC 9113 §5.4). */
export class Http2Error extends ProtocolError {
  /** The name of the class. */
  override name = "Http2Error";
  /** One of {@linkcode ErrorCode}. */
  readonly code: number;
  /** The stream that it ends, or 0 if it ends the connection. */
  readonly streamId: number;

  /**
   * Without a stream, it is a connection error. `status` is 431 for fields past
   * our limits, and otherwise 400.
   */
  constructor(code: number, message: string, streamId = 0, status = 400) {
    super(message, status);
    this.code = code;
    this.streamId = streamId;
  }
}

/** An error with the code PROTOCOL_ERROR, for a stream or else the connection. */
export function protocolError(message: string, streamId = 0): Http2Error {
  return new Http2Error(ErrorCode.PROTOCOL_ERROR, message, streamId);
}
