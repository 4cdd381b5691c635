import type { InputBuffer } from "../../_internal/buffers/input_buffer.ts";
import { ErrorCode, Http2Error } from "../errors.ts";
import {
  decodeFrameHeader,
  FRAME_HEADER_SIZE,
  type FrameHeader,
} from "../frame_header.ts";

/**
 * Consumes the header of the next frame once all of the frame is there, so
 * that the payload comes next. One that is too large fails at once.
 */
export function readFrameHeader(
  input: InputBuffer,
  maxFrameSize: number,
): FrameHeader | undefined {
  if (input.length < FRAME_HEADER_SIZE) return undefined;
  const header = decodeFrameHeader(input.bytes, input.start);
  if (header.length > maxFrameSize) {
    throw new Http2Error(
      ErrorCode.FRAME_SIZE_ERROR,
      `A frame of ${header.length} bytes is larger than ${maxFrameSize}`,
    );
  }
  if (input.length < FRAME_HEADER_SIZE + header.length) return undefined;
  input.start += FRAME_HEADER_SIZE;
  return header;
}
