import { OutputBuffer } from "../_internal/buffers/output_buffer.ts";
import type { Frame, StreamDependency } from "./frame.ts";
import {
  ACK,
  checkRange,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_SIZE,
  FrameType,
  MAX_UINT24,
  MAX_UINT31,
  PADDED,
  patchFrameLength,
  PRIORITY,
  writeFrameHeader,
} from "./frame_header.ts";
import { checkSetting } from "./settings.ts";

const MAX_UINT32 = 0xffff_ffff;

/**
 * Encodes a frame.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { decodeFrame, describeFrame, encodeFrame } from "@tercel/net/http2";
 *
 * const bytes = encodeFrame({ type: "RST_STREAM", streamId: 3, code: 8 });
 * assertEquals(bytes.toHex(), "00000403000000000300000008");
 * assertEquals(describeFrame(decodeFrame(bytes)), "RST_STREAM stream=3 CANCEL");
 * ```
 *
 * @throws {RangeError} If a value does not fit its field.
 */
export function encodeFrame(frame: Frame): Uint8Array {
  const output = new OutputBuffer();
  writeFrame(output, frame);
  return output.takeCopy();
}

/** Appends a frame, or nothing if it throws. */
export function writeFrame(output: OutputBuffer, frame: Frame): void {
  const start = output.length;
  try {
    const padding = "padding" in frame ? frame.padding : undefined;
    writeFrameHeader(
      output,
      0,
      frame.type === "UNKNOWN"
        ? checkRange("typeCode", frame.typeCode, 0, 0xff)
        : FrameType[frame.type],
      flagsOf(frame) | (padding === undefined ? 0 : PADDED),
      streamIdOf(frame),
    );
    if (padding !== undefined) {
      output.writeByte(checkRange("padding", padding, 0, 0xff));
    }
    writePayload(output, frame);
    if (padding) output.writeBytes(new Uint8Array(padding));
    const length = output.length - start - FRAME_HEADER_SIZE;
    checkRange("length", length, 0, MAX_UINT24);
    patchFrameLength(output, start);
  } catch (error) {
    output.length = start;
    throw error;
  }
}

function flagsOf(frame: Frame): number {
  if (frame.type === "UNKNOWN") {
    return checkRange("flags", frame.flags, 0, 0xff);
  }
  return ("endStream" in frame && frame.endStream ? END_STREAM : 0) |
    ("ack" in frame && frame.ack ? ACK : 0) |
    ("endHeaders" in frame && frame.endHeaders ? END_HEADERS : 0) |
    (frame.type === "HEADERS" && frame.priority ? PRIORITY : 0);
}

function streamIdOf(frame: Frame): number {
  if (!("streamId" in frame)) return 0;
  const anyStream = frame.type === "WINDOW_UPDATE" || frame.type === "UNKNOWN";
  return checkRange("streamId", frame.streamId, anyStream ? 0 : 1, MAX_UINT31);
}

function writePayload(output: OutputBuffer, frame: Frame): void {
  const word = (name: string, value: number, lowest: number, highest: number) =>
    output.writeUint32(checkRange(name, value, lowest, highest));
  switch (frame.type) {
    case "DATA":
      return output.writeBytes(frame.data);
    case "HEADERS":
      if (frame.priority) writeDependency(output, frame.priority);
      return output.writeBytes(frame.fragment);
    case "PRIORITY":
      return writeDependency(output, frame.priority);
    case "RST_STREAM":
      return word("code", frame.code, 0, MAX_UINT32);
    case "SETTINGS":
      if (frame.ack) checkRange("entries", frame.entries.length, 0, 0);
      for (const [id, value] of frame.entries) {
        const fault = checkSetting(id, value);
        if (fault) {
          throw new RangeError(`Cannot encode frame: ${fault.message}`);
        }
        output.writeByte(checkRange("id", id, 0, 0xffff) >>> 8);
        output.writeByte(id);
        word("value", value, 0, MAX_UINT32);
      }
      return;
    case "PUSH_PROMISE":
      word("promisedId", frame.promisedId, 1, MAX_UINT31);
      return output.writeBytes(frame.fragment);
    case "PING":
      checkRange("data.length", frame.data.length, 8, 8);
      return output.writeBytes(frame.data);
    case "GOAWAY":
      word("lastStreamId", frame.lastStreamId, 0, MAX_UINT31);
      word("code", frame.code, 0, MAX_UINT32);
      return output.writeBytes(frame.debugData);
    case "WINDOW_UPDATE":
      return word("increment", frame.increment, 1, MAX_UINT31);
    case "CONTINUATION":
      return output.writeBytes(frame.fragment);
    case "PRIORITY_UPDATE":
      word("prioritizedId", frame.prioritizedId, 1, MAX_UINT31);
      return output.writeLatin1(frame.value);
    case "UNKNOWN":
      return output.writeBytes(frame.payload);
  }
}

function writeDependency(
  output: OutputBuffer,
  { dependsOn, exclusive, weight }: StreamDependency,
): void {
  checkRange("dependsOn", dependsOn, 0, MAX_UINT31);
  output.writeUint32(exclusive ? dependsOn + 2 ** 31 : dependsOn);
  output.writeByte(checkRange("weight", weight, 1, 256) - 1);
}
