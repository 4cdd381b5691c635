import { FRAME_SIZE } from "./frame_writer.ts";
import { URGENCIES } from "./priority.ts";
import type { Shared } from "./shared.ts";
import type { Stream } from "./stream.ts";
import { END_STREAM, FrameType, writeFrameHeader } from "../frame_header.ts";
import { DEFAULT_SETTINGS } from "../settings.ts";

/** A stream's writer is asked to wait while this much is queued. */
const WRITE_AHEAD = 128 * 1024;
/** The same for the queue's memory, while the connection's budget is spent. */
const TIGHT_WRITE_AHEAD = 16 * 1024;
/** A body up to this size is too small to delay a more urgent one. */
const SMALL_BODY = 1024;
/** One write holds about this much, which leaves room in a pooled buffer. */
const WRITE_SIZE = 224 * 1024;

/**
 * Turns queued bodies into DATA frames within both windows (RFC 9113 §6.9): the
 * most urgent streams first, and a frame each in turn among equals (RFC 9218
 * §10). It runs only when the connection can take a write, so an urgent stream
 * never waits behind more than one.
 */
export class Scheduler {
  /** The connection's send window. */
  window: number = DEFAULT_SETTINGS.initialWindowSize;
  /** Counts DATA frames, so that a driver can tell a stall. */
  framesSent = 0;
  readonly #shared: Shared;
  readonly #ready: Stream[][] = Array.from({ length: URGENCIES }, () => []);
  #entries = 0;

  constructor(shared: Shared) {
    this.#shared = shared;
  }

  /** Call after a stream gains data or window. */
  wake(stream: Stream): void {
    if (stream.scheduled || stream.queued === 0 || stream.sendWindow <= 0) {
      return;
    }
    stream.scheduled = true;
    this.#ready[stream.urgency].push(stream);
    // While the connection's window is closed, only this drops reset streams.
    if (++this.#entries > 2 * this.#shared.streams.all.size + 64) this.#sort();
  }

  /** Whether a stream's writer should wait. */
  isFull(stream: Stream): boolean {
    return stream.queued >= WRITE_AHEAD ||
      (stream.queueCost >= TIGHT_WRITE_AHEAD && this.#shared.memory.room < 0);
  }

  setUrgency(stream: Stream, urgency: number): void {
    if (stream.urgency === urgency) return;
    stream.urgency = urgency;
    if (stream.scheduled) this.#sort();
  }

  /** Sends the end of a message with nothing queued. It needs no window. */
  writeEnd(stream: Stream): void {
    const { writer } = this.#shared;
    if (stream.trailers!.length > 0) {
      writer.writeHeaders(stream.id, stream.trailers!, true);
    } else {
      writeFrameHeader(writer.output, 0, FrameType.DATA, END_STREAM, stream.id);
    }
    this.#shared.endLocal(stream);
  }

  /**
   * Sends a small whole body at once, if no other stream waits and the windows
   * allow it, which spares it a queue. Returns whether it did.
   */
  writeWhole(stream: Stream, body: Uint8Array): boolean {
    const shared = this.#shared;
    const { output } = shared.writer;
    const size = body.length;
    if (
      size > SMALL_BODY || this.#entries > 0 || output.length >= WRITE_SIZE ||
      size > stream.sendWindow || size > this.window
    ) return false;
    writeFrameHeader(output, size, FrameType.DATA, END_STREAM, stream.id);
    output.writeBytes(body);
    this.window -= size;
    this.framesSent++;
    shared.budget.earn();
    shared.endLocal(stream);
    return true;
  }

  fill(): void {
    const { output } = this.#shared.writer;
    for (let urgency = 0; this.#entries > 0 && urgency < URGENCIES; urgency++) {
      // Round robin: a stream with more to send goes to the back of the list.
      let turn = 0;
      const ready = this.#ready[urgency];
      while (
        turn < ready.length && this.window > 0 && output.length < WRITE_SIZE
      ) {
        const stream = ready[turn++];
        if (stream.queued > 0 && stream.sendWindow > 0) this.#writeData(stream);
        stream.scheduled = stream.queued > 0 && stream.sendWindow > 0;
        if (stream.scheduled) ready.push(stream);
        else this.#entries--;
      }
      if (turn === ready.length) ready.length = 0;
      else ready.splice(0, turn);
    }
  }

  #writeData(stream: Stream): void {
    const shared = this.#shared;
    const { output } = shared.writer;
    const queue = stream.queue!;
    const size = Math.min(
      queue.length,
      FRAME_SIZE,
      stream.sendWindow,
      this.window,
    );
    const last = size === queue.length && stream.trailers !== undefined;
    const flags = last && stream.trailers!.length === 0 ? END_STREAM : 0;
    // Reserving the whole write at once saves growing the buffer in steps.
    output.reserve(Math.min(queue.length, WRITE_SIZE - output.length));
    writeFrameHeader(output, size, FrameType.DATA, flags, stream.id);
    queue.moveTo(output, size);
    shared.streams.chargeQueue(stream);
    stream.sendWindow -= size;
    this.window -= size;
    stream.framesSent++;
    this.framesSent++;
    shared.budget.earn();
    if (flags === END_STREAM) {
      shared.endLocal(stream);
    } else if (last) {
      this.writeEnd(stream);
    } else if (stream.wantsDrain && !this.isFull(stream)) {
      stream.wantsDrain = false;
      shared.emit({ type: "drain", streamId: stream.id });
    }
  }

  /** Puts each stream under its urgency, and drops those that have closed. */
  #sort(): void {
    const streams = this.#ready.flatMap((ready) => ready.splice(0))
      .filter((stream) => stream.state !== "closed");
    for (const stream of streams) this.#ready[stream.urgency].push(stream);
    this.#entries = streams.length;
  }
}
