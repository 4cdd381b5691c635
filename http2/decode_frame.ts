import { decodeLatin1 } from "../_internal/bytes.ts";
import { ErrorCode, Http2Error, protocolError } from "./errors.ts";
import type { Frame, StreamDependency } from "./frame.ts";
import {
  ACK,
  decodeFrameHeader,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_SIZE,
  type FrameHeader,
  FrameType,
  PADDED,
  PRIORITY,
  readUint31,
  readUint32,
} from "./frame_header.ts";
import { checkSetting } from "./settings.ts";

/**
 * Decodes exactly one frame. Its byte fields are views of `bytes`.
 *
 * @throws {Http2Error} If it breaks a rule that needs no connection state.
 * @throws {RangeError} If `bytes` is not exactly one frame.
 */
export function decodeFrame(bytes: Uint8Array): Frame {
  const header = decodeFrameHeader(bytes);
  if (bytes.length !== FRAME_HEADER_SIZE + header.length) {
    throw new RangeError(
      `Cannot decode frame: its header asks for ${header.length} bytes of payload`,
    );
  }
  return decodePayload(header, bytes.subarray(FRAME_HEADER_SIZE));
}

/** RFC 9113 §6, in its order. */
export function decodePayload(header: FrameHeader, payload: Uint8Array): Frame {
  const { flags, streamId, length } = header;
  const endStream = (flags & END_STREAM) !== 0;
  const endHeaders = (flags & END_HEADERS) !== 0;
  const ack = (flags & ACK) !== 0;
  const start = flags & PADDED ? 1 : 0;
  switch (header.type) {
    case FrameType.DATA: {
      requireStream("DATA", streamId);
      const padding = readPadding("DATA", flags, payload, 0);
      const data = content(payload, start, padding);
      return { type: "DATA", streamId, data, endStream, padding };
    }
    case FrameType.HEADERS: {
      requireStream("HEADERS", streamId);
      const fixed = flags & PRIORITY ? 5 : 0;
      const padding = readPadding("HEADERS", flags, payload, fixed);
      return {
        type: "HEADERS",
        streamId,
        fragment: content(payload, start + fixed, padding),
        endStream,
        endHeaders,
        priority: fixed ? readDependency(payload, start) : undefined,
        padding,
      };
    }
    case FrameType.PRIORITY:
      requireStream("PRIORITY", streamId);
      requireSize("PRIORITY", length === 5, streamId);
      return {
        type: "PRIORITY",
        streamId,
        priority: readDependency(payload, 0),
      };
    case FrameType.RST_STREAM:
      requireStream("RST_STREAM", streamId);
      requireSize("RST_STREAM", length === 4);
      return { type: "RST_STREAM", streamId, code: readUint32(payload, 0) };
    case FrameType.SETTINGS:
      requireConnection("SETTINGS", streamId);
      requireSize("SETTINGS", ack ? length === 0 : length % 6 === 0);
      return { type: "SETTINGS", ack, entries: readSettings(payload) };
    case FrameType.PUSH_PROMISE: {
      requireStream("PUSH_PROMISE", streamId);
      const padding = readPadding("PUSH_PROMISE", flags, payload, 4);
      return {
        type: "PUSH_PROMISE",
        streamId,
        promisedId: requireStream("a promise", readUint31(payload, start)),
        fragment: content(payload, start + 4, padding),
        endHeaders,
        padding,
      };
    }
    case FrameType.PING:
      requireConnection("PING", streamId);
      requireSize("PING", length === 8);
      return { type: "PING", ack, data: payload };
    case FrameType.GOAWAY:
      requireConnection("GOAWAY", streamId);
      requireSize("GOAWAY", length >= 8);
      return {
        type: "GOAWAY",
        lastStreamId: readUint31(payload, 0),
        code: readUint32(payload, 4),
        debugData: payload.subarray(8),
      };
    case FrameType.WINDOW_UPDATE: {
      requireSize("WINDOW_UPDATE", length === 4);
      const increment = readUint31(payload, 0);
      if (increment === 0) throw protocolError("WINDOW_UPDATE of 0", streamId);
      return { type: "WINDOW_UPDATE", streamId, increment };
    }
    case FrameType.CONTINUATION:
      requireStream("CONTINUATION", streamId);
      return { type: "CONTINUATION", streamId, fragment: payload, endHeaders };
    case FrameType.PRIORITY_UPDATE:
      requireConnection("PRIORITY_UPDATE", streamId);
      requireSize("PRIORITY_UPDATE", length >= 4);
      return {
        type: "PRIORITY_UPDATE",
        prioritizedId: requireStream("a priority", readUint31(payload, 0)),
        value: decodeLatin1(payload, 4),
      };
    default:
      return {
        type: "UNKNOWN",
        typeCode: header.type,
        flags,
        streamId,
        payload,
      };
  }
}

function requireStream(what: string, streamId: number): number {
  if (streamId === 0) throw protocolError(`Stream 0 cannot take ${what}`);
  return streamId;
}

function requireConnection(type: string, streamId: number): void {
  if (streamId !== 0) throw protocolError(`Only stream 0 can take ${type}`);
}

function requireSize(type: string, right: boolean, streamId = 0): void {
  if (right) return;
  const message = `${type} has the wrong size`;
  throw new Http2Error(ErrorCode.FRAME_SIZE_ERROR, message, streamId);
}

/** `fixed` is the size of the fields between the pad length and the content. */
function readPadding(
  type: string,
  flags: number,
  payload: Uint8Array,
  fixed: number,
): number | undefined {
  const padded = (flags & PADDED) !== 0;
  const room = payload.length - fixed - (padded ? 1 : 0);
  requireSize(type, room >= 0);
  if (!padded) return undefined;
  if (payload[0] > room) throw protocolError(`${type} has too much padding`);
  return payload[0];
}

function content(payload: Uint8Array, start: number, padding = 0): Uint8Array {
  if (start === 0) return payload;
  return payload.subarray(start, payload.length - padding);
}

function readDependency(payload: Uint8Array, at: number): StreamDependency {
  return {
    dependsOn: readUint31(payload, at),
    exclusive: payload[at] >= 0x80,
    weight: payload[at + 4] + 1,
  };
}

function readSettings(payload: Uint8Array): [number, number][] {
  const entries: [number, number][] = [];
  for (let at = 0; at < payload.length; at += 6) {
    const id = payload[at] << 8 | payload[at + 1];
    const value = readUint32(payload, at + 2);
    const fault = checkSetting(id, value);
    if (fault !== undefined) throw fault;
    entries.push([id, value]);
  }
  return entries;
}
