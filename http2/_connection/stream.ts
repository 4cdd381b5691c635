import type { WriteQueue } from "../../_internal/buffers/write_queue.ts";
import type { Fields } from "../../http/fields.ts";
import { DEFAULT_URGENCY } from "./priority.ts";
import type { StreamState } from "../events.ts";

/** What a connection knows of a stream that is not closed. */
export class Stream {
  readonly id: number;
  state: StreamState;
  /** The request's method. An extended CONNECT counts as CONNECT. */
  readonly method: string;
  /** The value of `Shared.reads` when the peer opened it. */
  openedInRead = 0;

  interims = 0;
  headReceived = false;
  /** What the peer's `content-length` still promises. */
  lengthToReceive: number | undefined = undefined;
  /** The window that we aim for, what is left of it, and the bytes to give back. */
  receiveTarget: number;
  receiveWindow: number;
  consumed = 0;
  /** All DATA that has arrived. */
  bytesReceived = 0;
  /** The part of `consumed` that was padding, which shows nothing of the reader. */
  padding = 0;
  /** How far `receiveTarget` has grown past the initial window. */
  growth = 0;

  headSent = false;
  /** Whether data is dropped, as in a response to HEAD. */
  bodiless = false;
  lengthToSend: number | undefined = undefined;
  /** Negative after the peer shrinks its initial window (RFC 9113 §6.9.2). */
  sendWindow: number;
  queue: WriteQueue | undefined = undefined;
  /** What the memory budget has been charged for the queue. */
  queueCost = 0;
  /** The part of that cost which may be an echo of the peer's messages. */
  echoCost = 0;
  /** Set once the message is ended, and sent after the queue. */
  trailers: Fields | undefined = undefined;
  wantsDrain = false;
  urgency: number = DEFAULT_URGENCY;
  scheduled = false;
  /** Counts DATA frames, so that a driver can tell a stall. */
  framesSent = 0;

  constructor(
    id: number,
    state: StreamState,
    method: string,
    receiveWindow: number,
    sendWindow: number,
  ) {
    this.id = id;
    this.state = state;
    this.method = method;
    this.receiveTarget = this.receiveWindow = receiveWindow;
    this.sendWindow = sendWindow;
  }

  /** Bytes that have arrived, and that the application has yet to take. */
  get unread(): number {
    return this.receiveTarget - this.receiveWindow - this.consumed;
  }

  get queued(): number {
    return this.queue === undefined ? 0 : this.queue.length;
  }
}
