/**
 * Bytes that scenarios send, and ways to send them.
 *
 * @module
 */
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import type { FramePeer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import type { Connection } from "../endpoint/mod.ts";
import { encodeFrame, ErrorCode, type Frame } from "../http2/mod.ts";
import * as websocket from "../websocket/mod.ts";

/** The head of an HTTP/1.1 request. */
export function head(method: string, path: string, ...lines: string[]): string {
  return [`${method} ${path} HTTP/1.1`, "host: a", ...lines, "", ""]
    .join("\r\n");
}

/** The head that opens a WebSocket. */
export function upgradeHead(path: string, ...lines: string[]): string {
  return head(
    "GET",
    path,
    "upgrade: websocket",
    "connection: upgrade",
    "sec-websocket-version: 13",
    `sec-websocket-key: ${btoa("sixteen bytes...")}`,
    ...lines,
  );
}

/** HTTP/2 frames, and text in which each character is a byte. */
export function encode(...parts: (Frame | string)[]): Uint8Array {
  return concat(
    parts.map((part) =>
      typeof part === "string" ? encodeLatin1(part) : encodeFrame(part)
    ),
  );
}

/** A client's WebSocket frame. */
export function masked(frame: websocket.FrameInit): Uint8Array {
  return websocket.encodeFrame(frame, { mask: 0x37fa213d });
}

export function reset(streamId: number): Frame {
  return { type: "RST_STREAM", streamId, code: ErrorCode.CANCEL };
}

/** The HEADERS of a gRPC call. */
export function call(
  peer: FramePeer,
  streamId: number,
  method: string,
  ...fields: [string, string][]
): Frame {
  return peer.request(streamId, "POST", `/stress.Stress/${method}`, [
    ["content-type", "application/grpc"],
    ["te", "trailers"],
    ...fields,
  ]);
}

/** What `make` gives for each of the first `count` streams of a client. */
export function streams<T>(count: number, make: (id: number) => T | T[]): T[] {
  return Array.from({ length: count }, (_, n) => make(2 * n + 1)).flat() as T[];
}

/** Sends a byte at a time. Gives whether the server took them all. */
export async function drip(
  connection: Connection,
  bytes: Uint8Array,
  pause: number,
): Promise<boolean> {
  try {
    for (const byte of bytes) {
      await connection.write(Uint8Array.of(byte));
      if (pause > 0) await delay(pause);
    }
    return true;
  } catch {
    return false;
  }
}

/** Writes `next()` up to `most` bytes. Gives whether the server hung up first. */
export async function pour(
  connection: Connection,
  next: () => Uint8Array,
  most: number,
): Promise<boolean> {
  for (let sent = 0; sent < most;) {
    const bytes = next();
    sent += bytes.length;
    if (await connection.write(bytes).then(() => false, () => true)) {
      return true;
    }
  }
  return false;
}

/** Discards what arrives until the connection ends, in whatever way. */
export async function drain(connection: Connection): Promise<void> {
  while (await connection.read().catch(() => null));
}
