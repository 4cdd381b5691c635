import { OutputBuffer } from "../_internal/buffers/output_buffer.ts";

export const FRAME_HEADER_SIZE = 9;
/** The largest stream id, window and increment. */
export const MAX_UINT31 = 0x7fff_ffff;
export const MAX_UINT24 = 0xff_ffff;

/** What a client sends first (RFC 9113 §3.4). */
export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

/** The type codes of frames. */
export const FrameType = {
  DATA: 0x0,
  HEADERS: 0x1,
  PRIORITY: 0x2,
  RST_STREAM: 0x3,
  SETTINGS: 0x4,
  PUSH_PROMISE: 0x5,
  PING: 0x6,
  GOAWAY: 0x7,
  WINDOW_UPDATE: 0x8,
  CONTINUATION: 0x9,
  PRIORITY_UPDATE: 0x10,
} as const;

export const END_STREAM = 0x1;
export const ACK = 0x1;
export const END_HEADERS = 0x4;
export const PADDED = 0x8;
export const PRIORITY = 0x20;

/** The nine bytes before every frame (RFC 9113 §4.1). */
export interface FrameHeader {
  /** The size of the payload. */
  readonly length: number;
  /** One of {@linkcode FrameType}, or an unknown code. */
  readonly type: number;
  /** Their meaning depends on the type. */
  readonly flags: number;
  /** 0 for the connection. */
  readonly streamId: number;
}

/**
 * Reads a frame header, ignoring the reserved bit.
 *
 * @throws {RangeError} If fewer than 9 bytes follow `offset`.
 */
export function decodeFrameHeader(bytes: Uint8Array, offset = 0): FrameHeader {
  if (bytes.length < offset + FRAME_HEADER_SIZE) {
    throw new RangeError("Cannot decode frame header: it needs 9 bytes");
  }
  return {
    length: bytes[offset] << 16 | bytes[offset + 1] << 8 | bytes[offset + 2],
    type: bytes[offset + 3],
    flags: bytes[offset + 4],
    streamId: readUint31(bytes, offset + 5),
  };
}

/**
 * Writes a frame header.
 *
 * @throws {RangeError} If a value does not fit its field.
 */
export function encodeFrameHeader(header: FrameHeader): Uint8Array {
  const output = new OutputBuffer();
  writeFrameHeader(
    output,
    checkRange("length", header.length, 0, MAX_UINT24),
    checkRange("type", header.type, 0, 0xff),
    checkRange("flags", header.flags, 0, 0xff),
    checkRange("streamId", header.streamId, 0, MAX_UINT31),
  );
  return output.takeCopy();
}

/** Appends a frame header, trusting the values. */
export function writeFrameHeader(
  output: OutputBuffer,
  length: number,
  type: number,
  flags: number,
  streamId: number,
): void {
  output.writeUint32(length << 8 | type);
  output.writeByte(flags);
  output.writeUint32(streamId);
}

/** Corrects the length in the header at `start` to all that follows it. */
export function patchFrameLength(output: OutputBuffer, start: number): void {
  const length = output.length - start - FRAME_HEADER_SIZE;
  output.bytes[start] = length >>> 16;
  output.bytes[start + 1] = length >>> 8;
  output.bytes[start + 2] = length;
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24 | bytes[at + 1] << 16 | bytes[at + 2] << 8 |
    bytes[at + 3]) >>> 0;
}

export function readUint31(bytes: Uint8Array, at: number): number {
  return readUint32(bytes, at) & MAX_UINT31;
}

export function checkRange(
  name: string,
  value: number,
  lowest: number,
  highest: number,
): number {
  if (Number.isInteger(value) && value >= lowest && value <= highest) {
    return value;
  }
  throw new RangeError(
    `Cannot encode frame: ${name} is ${value}, not from ${lowest} to ${highest}`,
  );
}
