import { OutputBuffer } from "../../_internal/buffers/output_buffer.ts";
import type { Fields } from "../../http/fields.ts";
import { FieldWriter } from "../_hpack/field_writer.ts";
import { writeFrame } from "../encode_frame.ts";
import type { Frame } from "../frame.ts";
import {
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_SIZE,
  FrameType,
  patchFrameLength,
  writeFrameHeader,
} from "../frame_header.ts";
import { DEFAULT_SETTINGS } from "../settings.ts";

/**
 * Every peer accepts this size, and a larger frame would only keep other
 * streams waiting.
 */
export const FRAME_SIZE: number = DEFAULT_SETTINGS.maxFrameSize;

/** Buffers outgoing frames. HPACK runs here, so it sees blocks in wire order. */
export class FrameWriter {
  readonly output = new OutputBuffer();
  readonly fields = new FieldWriter();

  write(frame: Frame): void {
    writeFrame(this.output, frame);
  }

  writeWindowUpdate(streamId: number, increment: number): void {
    writeFrameHeader(this.output, 4, FrameType.WINDOW_UPDATE, 0, streamId);
    this.output.writeUint32(increment);
  }

  writeHeaders(streamId: number, fields: Fields, endStream: boolean): void {
    const start = this.output.length;
    const flags = END_HEADERS | (endStream ? END_STREAM : 0);
    writeFrameHeader(this.output, 0, FrameType.HEADERS, flags, streamId);
    this.#writeBlock(start, streamId, fields);
  }

  writePushPromise(streamId: number, promisedId: number, fields: Fields): void {
    const { output } = this;
    const start = output.length;
    writeFrameHeader(output, 0, FrameType.PUSH_PROMISE, END_HEADERS, streamId);
    output.writeUint32(promisedId);
    this.#writeBlock(start, streamId, fields);
  }

  /** Encodes in place, and splits the rare block that outgrows its frame. */
  #writeBlock(start: number, streamId: number, fields: Fields): void {
    const { output } = this;
    this.fields.write(output, fields);
    const end = start + FRAME_HEADER_SIZE + FRAME_SIZE;
    if (output.length <= end) return patchFrameLength(output, start);
    const rest = output.bytes.slice(end, output.length);
    output.length = end;
    output.bytes[start + 4] &= ~END_HEADERS;
    patchFrameLength(output, start);
    for (let at = 0; at < rest.length; at += FRAME_SIZE) {
      const fragment = rest.subarray(at, at + FRAME_SIZE);
      const endHeaders = at + FRAME_SIZE >= rest.length;
      this.write({ type: "CONTINUATION", streamId, fragment, endHeaders });
    }
  }
}
