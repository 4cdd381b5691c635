import type { Shared } from "./shared.ts";
import type { Stream } from "./stream.ts";
import { ErrorCode, Http2Error } from "../errors.ts";
import { DEFAULT_SETTINGS } from "../settings.ts";

const CONNECTION_WINDOW = 16 * 1024 * 1024;
/** How far one stream's window may grow, and all of a connection's together. */
const MAX_STREAM_WINDOW = 4 * 1024 * 1024;
const MAX_GROWTH = 16 * 1024 * 1024;

/**
 * The windows that we grant (RFC 9113 §6.9). Streams' windows are what bounds
 * memory: they come back only as the application reads. The connection's comes
 * back on arrival, so that no number of unread streams can stall another, and
 * no discarded byte can be forgotten.
 */
export class ReceiveFlow {
  readonly #shared: Shared;
  #owed = 0;

  constructor(shared: Shared) {
    this.#shared = shared;
  }

  open(): void {
    const increment = CONNECTION_WINDOW - DEFAULT_SETTINGS.initialWindowSize;
    this.#shared.writer.writeWindowUpdate(0, increment);
  }

  /** Counts every DATA frame, whatever becomes of it. */
  receiveOnConnection(size: number): void {
    this.#owed += size;
    if (this.#owed < CONNECTION_WINDOW / 16) return;
    this.#shared.writer.writeWindowUpdate(0, this.#owed);
    this.#owed = 0;
  }

  receiveOnStream(stream: Stream, size: number): void {
    if (size > 0 && size > stream.receiveWindow) {
      const message = `DATA passes the window of stream ${stream.id}`;
      throw new Http2Error(ErrorCode.FLOW_CONTROL_ERROR, message, stream.id);
    }
    stream.receiveWindow -= size;
  }

  consume(stream: Stream, size: number): void {
    stream.consumed += size;
    if (stream.consumed === 0 || stream.consumed < stream.receiveTarget / 2) {
      return;
    }
    const increment = stream.consumed + this.#grow(stream);
    stream.consumed = 0;
    stream.receiveWindow += increment;
    this.#shared.writer.writeWindowUpdate(stream.id, increment);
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

  /** Doubles the window of a reader that keeps up, for long round trips. */
  #grow(stream: Stream): number {
    const { streams } = this.#shared;
    const target = stream.receiveTarget;
    const unread = target - stream.receiveWindow - stream.consumed;
    if (unread > target / 4) return 0;
    const growth = Math.max(
      0,
      Math.min(target, MAX_STREAM_WINDOW - target, MAX_GROWTH - streams.growth),
    );
    stream.receiveTarget += growth;
    stream.growth += growth;
    streams.growth += growth;
    return growth;
  }
}
