import type { ClientWindow } from "./client_window.ts";
import type { Shared } from "./shared.ts";
import type { Stream } from "./stream.ts";
import { ErrorCode, Http2Error } from "../errors.ts";
import { DEFAULT_SETTINGS } from "../settings.ts";

const CONNECTION_WINDOW = 16 * 1024 * 1024;
/** How far one stream's window may grow, and all of a connection's together. */
const MAX_STREAM_WINDOW = 4 * 1024 * 1024;
const MAX_GROWTH = 16 * 1024 * 1024;
/**
 * Windows may grow by this share of the memory budget even when it is spent, or
 * the messages that fill it would arrive at one small window per round trip.
 */
const ASSURED_GROWTH = 1 / 4;
/**
 * Beyond that they leave this share free. An idle stream cannot give its window
 * back, so windows would otherwise take all the room for messages and output.
 */
const KEPT_FREE = 1 / 2;

/**
 * The windows that we grant (RFC 9113 §6.9). A stream's window bounds its unread
 * bytes: it is given back only as the application reads. It grows while the
 * reader keeps up, which the memory budget pays for, and shrinks again when the
 * budget runs low. The connection's window is given back as data arrives, so
 * unread streams never stall the others, and discarded data needs no accounting.
 */
export class ReceiveFlow {
  readonly #shared: Shared;
  readonly #clientWindow: ClientWindow | undefined;
  #owed = 0;

  constructor(shared: Shared, clientWindow: ClientWindow | undefined) {
    this.#shared = shared;
    this.#clientWindow = clientWindow;
  }

  open(): void {
    const increment = CONNECTION_WINDOW - DEFAULT_SETTINGS.initialWindowSize;
    this.#shared.writer.writeWindowUpdate(0, increment);
  }

  /** Counts every DATA frame, whatever becomes of it. */
  receiveOnConnection(size: number): void {
    this.#owed += size;
    if (this.#owed < CONNECTION_WINDOW / 16) return;
    if (this.#owed > CONNECTION_WINDOW && this.#clientWindow?.isNarrowing) {
      const message = "DATA passes the connection's window";
      throw new Http2Error(ErrorCode.FLOW_CONTROL_ERROR, message);
    }
    this.#clientWindow?.adjust();
    // Until the server acknowledges, only this window holds it back.
    if (this.#clientWindow?.isNarrowing) return;
    this.#shared.writer.writeWindowUpdate(0, this.#owed);
    this.#owed = 0;
  }

  receiveOnStream(stream: Stream, size: number): void {
    if (size > 0 && size > stream.receiveWindow) {
      const message = `DATA passes the window of stream ${stream.id}`;
      throw new Http2Error(ErrorCode.FLOW_CONTROL_ERROR, message, stream.id);
    }
    stream.receiveWindow -= size;
    stream.bytesReceived += size;
  }

  consume(stream: Stream, size: number): void {
    stream.consumed += size;
    if (stream.consumed === 0 || stream.consumed < stream.receiveTarget / 2) {
      return;
    }
    const increment = stream.consumed + this.#resize(stream);
    stream.consumed = stream.padding = 0;
    if (increment === 0) return;
    stream.receiveWindow += increment;
    this.#shared.writer.writeWindowUpdate(stream.id, increment);
  }

  /** Gives back the window that padding took, since no reader will. */
  consumePadding(stream: Stream, size: number): void {
    stream.padding += size;
    this.consume(stream, size);
  }

  /** Follows a change of our `initialWindowSize` (§6.9.2). */
  shiftWindows(change: number): void {
    if (change === 0) return;
    for (const stream of this.#shared.streams.all.values()) {
      stream.receiveTarget += change;
      stream.receiveWindow += change;
      this.consume(stream, 0);
    }
  }

  /** Changes the window that a stream aims for, and gives the change. */
  #resize(stream: Stream): number {
    const { streams, memory } = this.#shared;
    const assured = memory.limit * ASSURED_GROWTH - streams.growth;
    const spare = Math.max(memory.room - memory.limit * KEPT_FREE, assured);
    const change = spare < 0
      ? -Math.min(Math.ceil(-spare), stream.growth, stream.consumed)
      : Math.min(Math.floor(spare), this.#wantedGrowth(stream));
    streams.growWindow(stream, change);
    return change;
  }

  /** A reader that keeps up has its window doubled, for long round trips. */
  #wantedGrowth(stream: Stream): number {
    const { receiveTarget: target, unread } = stream;
    if (unread > target / 4 || stream.padding > stream.consumed / 2) return 0;
    const left = MAX_GROWTH - this.#shared.streams.growth;
    return Math.max(0, Math.min(target, MAX_STREAM_WINDOW - target, left));
  }
}
