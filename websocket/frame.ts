import {
  firstByte,
  FrameHeader,
  headerSize,
  isControl,
  isKnownOpcode,
  MAX_CONTROL_PAYLOAD,
  writeHeader,
} from "./_frames/header.ts";
import { copyMasked } from "./_frames/mask.ts";

/** The kinds of frame (RFC 6455 §5.2). */
export const Opcode = {
  CONTINUATION: 0,
  TEXT: 1,
  BINARY: 2,
  CLOSE: 8,
  PING: 9,
  PONG: 10,
} as const;

/** The bits of a frame's `rsv`, which extensions reserve. */
export const Rsv = { RSV1: 4, RSV2: 2, RSV3: 1 } as const;

/** Which end of a connection this is. A client masks what it sends. */
export type Role = "client" | "server";

/** A frame to send. */
export interface FrameInit {
  /** One of {@linkcode Opcode}. */
  readonly opcode: number;
  /** The payload, unmasked. */
  readonly payload: Uint8Array;
  /** Whether it ends its message. Default `true`. */
  readonly fin?: boolean;
  /** Bits of {@linkcode Rsv}. Default 0. */
  readonly rsv?: number;
}

/** A frame that was read. */
export interface Frame extends FrameInit {
  /** Whether it ends its message. */
  readonly fin: boolean;
  /** Bits of {@linkcode Rsv}. */
  readonly rsv: number;
}

/** What {@linkcode decodeFrame} found. */
export interface DecodedFrame {
  /** The frame, with a payload of its own. */
  readonly frame: Frame;
  /** Its masking key, if it was masked. */
  readonly mask: number | undefined;
  /** How many bytes it took. */
  readonly size: number;
}

/**
 * Encodes a frame, masked if given a 32-bit key.
 *
 * @example
 * ```ts
 * import { encodeFrame, Opcode } from "@tercel/net/websocket";
 * import { assertEquals } from "@std/assert";
 *
 * const frame = { opcode: Opcode.PING, payload: Uint8Array.of(7) };
 * assertEquals(encodeFrame(frame), Uint8Array.of(0x89, 1, 7));
 * ```
 */
export function encodeFrame(
  frame: FrameInit,
  options?: { mask?: number },
): Uint8Array<ArrayBuffer> {
  const first = checkFrame(frame);
  const key = options?.mask;
  const { length } = frame.payload;
  const bytes = new Uint8Array(headerSize(length, key !== undefined) + length);
  const at = writeHeader(bytes, 0, first, length, key);
  copyMasked(frame.payload, 0, bytes, at, length, key ?? 0);
  return bytes;
}

/**
 * Decodes the frame at the start of the bytes, or gives `undefined` if they end
 * before it does.
 *
 * @throws {WebSocketError} If it is malformed.
 */
export function decodeFrame(bytes: Uint8Array): DecodedFrame | undefined {
  const header = new FrameHeader();
  if (!header.read(bytes, 0, bytes.length)) return undefined;
  const size = header.size + header.length;
  if (bytes.length < size) return undefined;
  const mask = header.masked ? header.key >>> 0 : undefined;
  return { frame: readFrame(header, bytes, 0), mask, size };
}

/** The frame at `start`, which has this header and is all there. */
export function readFrame(
  { fin, rsv, opcode, size, length, key }: FrameHeader,
  bytes: Uint8Array,
  start: number,
): Frame {
  const payload = new Uint8Array(length);
  copyMasked(bytes, start + size, payload, 0, length, key);
  return { fin, rsv, opcode, payload };
}

/** Checks a frame that we are about to send, and gives its first byte. */
export function checkFrame(frame: FrameInit): number {
  const { opcode, payload, fin = true, rsv = 0 } = frame;
  if (!(payload instanceof Uint8Array)) {
    throw new TypeError(
      "Cannot encode the frame: its payload is no Uint8Array",
    );
  }
  const why = !isKnownOpcode(opcode)
    ? `opcode ${opcode} is unknown`
    : rsv !== (rsv & 7)
    ? "rsv must be from 0 to 7"
    : isControl(opcode) && (!fin || payload.length > MAX_CONTROL_PAYLOAD)
    ? "a control frame is one piece of at most 125 bytes"
    : undefined;
  if (why !== undefined) {
    throw new RangeError(`Cannot encode the frame: ${why}`);
  }
  return firstByte(fin, rsv, opcode);
}
