/**
 * Data that shares a pipe with a log. A packet is a marker, a length of two
 * bytes, and the data. The marker is random, so that no logged text can pass
 * for a packet, and a packet is short enough to be written atomically, so that
 * no other thread's or process's output can land inside it.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { OS } from "./host.ts";

export const MARKER_SIZE = 16;
const HEAD_SIZE = MARKER_SIZE + 2;
/** The system's `PIPE_BUF`, or the least that POSIX allows. */
const PACKET_SIZE = OS === "linux" ? 4096 : 512;
/** UTF-8 never has it, so a log's text is never held back as a possible marker. */
const FIRST_BYTE = 0xff;

export function newMarker(): Uint8Array {
  const marker = crypto.getRandomValues(new Uint8Array(MARKER_SIZE));
  marker[0] = FIRST_BYTE;
  return marker;
}

/** Each packet is lent until the next, and must be written in one call. */
export function* toPackets(
  marker: Uint8Array,
  data: Uint8Array,
): Generator<Uint8Array> {
  const room = PACKET_SIZE - HEAD_SIZE;
  const packet = Buffer.allocUnsafe(HEAD_SIZE + Math.min(room, data.length));
  packet.set(marker);
  for (let at = 0; at < data.length; at += room) {
    const piece = data.subarray(at, at + room);
    packet.writeUInt16BE(piece.length, MARKER_SIZE);
    packet.set(piece, HEAD_SIZE);
    yield packet.subarray(0, HEAD_SIZE + piece.length);
  }
}

/** Separates packets from the log around them, however the bytes are split. */
export class PacketReader {
  readonly #marker: Buffer;
  /** The start of what may be a packet. */
  #held: Uint8Array = new Uint8Array(0);

  constructor(marker: Uint8Array) {
    this.#marker = Buffer.from(marker);
  }

  push(chunk: Uint8Array): { log: Uint8Array; data: Uint8Array } {
    const bytes = Buffer.concat([this.#held, chunk]);
    const log: Uint8Array[] = [];
    const data: Uint8Array[] = [];
    for (let at = 0;;) {
      const start = this.#findMarker(bytes, at);
      log.push(bytes.subarray(at, start));
      const body = start + HEAD_SIZE;
      at = body > bytes.length ? Infinity : body + bytes.readUInt16BE(body - 2);
      if (at > bytes.length) {
        this.#held = bytes.subarray(start);
        return { log: Buffer.concat(log), data: Buffer.concat(data) };
      }
      data.push(bytes.subarray(body, at));
    }
  }

  /** The place of the next marker, even one cut off by the end, or the end. */
  #findMarker(bytes: Buffer, from: number): number {
    for (let at = from; (at = bytes.indexOf(FIRST_BYTE, at)) !== -1; at++) {
      const seen = bytes.subarray(at, at + MARKER_SIZE);
      if (seen.equals(this.#marker.subarray(0, seen.length))) return at;
    }
    return bytes.length;
  }
}
