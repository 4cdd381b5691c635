/**
 * HTTP/2 (RFC 9113, 7541, 8441 and 9218) in both roles: frames, HPACK, a state
 * machine that does no I/O, and sessions that run it on any byte stream.
 *
 * @module
 */
export { Http2ClientSession } from "./client_session.ts";
export { Http2Connection, type Http2ConnectionOptions } from "./connection.ts";
export { decodeFrame } from "./decode_frame.ts";
export { describeFrame } from "./describe_frame.ts";
export { encodeFrame } from "./encode_frame.ts";
export { ErrorCode, errorCodeName, Http2Error } from "./errors.ts";
export type { GoAway, Http2Event, StreamState } from "./events.ts";
export type { Frame, FrameOf, StreamDependency } from "./frame.ts";
export {
  decodeFrameHeader,
  encodeFrameHeader,
  type FrameHeader,
  FrameType,
  PREFACE,
} from "./frame_header.ts";
export { FrameDecoderStream, FrameEncoderStream } from "./frame_streams.ts";
export { HpackDecoder } from "./hpack_decoder.ts";
export { HpackEncoder } from "./hpack_encoder.ts";
export { Http2ServerSession } from "./server_session.ts";
export { DEFAULT_SETTINGS, SettingId, type Settings } from "./settings.ts";
