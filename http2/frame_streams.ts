import { InputBuffer } from "../_internal/buffers/input_buffer.ts";
import { InterruptedError } from "../http/errors.ts";
import { readFrameHeader } from "./_connection/frame_reader.ts";
import { decodePayload } from "./decode_frame.ts";
import { encodeFrame } from "./encode_frame.ts";
import type { Frame } from "./frame.ts";
import { DEFAULT_SETTINGS } from "./settings.ts";

/**
 * Decodes bytes, from after any preface, into frames that are yours to keep. It
 * fails with an `Http2Error` for a malformed frame, and an `InterruptedError` if
 * the bytes end inside one.
 */
export class FrameDecoderStream extends TransformStream<Uint8Array, Frame> {
  /** `maxFrameSize` is the largest payload in bytes, 16,384 by default. */
  constructor(options?: { maxFrameSize?: number }) {
    const maxFrameSize = options?.maxFrameSize ?? DEFAULT_SETTINGS.maxFrameSize;
    const input = new InputBuffer();
    super({
      transform(chunk, controller) {
        input.push(chunk);
        for (let header; (header = readFrameHeader(input, maxFrameSize));) {
          const payload = new Uint8Array(input.take(header.length));
          controller.enqueue(decodePayload(header, payload));
        }
        input.keep();
      },
      flush() {
        if (input.length === 0) return;
        throw new InterruptedError("lost", "The bytes ended inside a frame");
      },
    });
  }
}

/** Encodes frames into bytes. */
export class FrameEncoderStream extends TransformStream<Frame, Uint8Array> {
  /** Gives one chunk for each frame. */
  constructor() {
    super({
      transform: (frame, controller) => controller.enqueue(encodeFrame(frame)),
    });
  }
}
