/**
 * What the pages of one connection hold between them. An HTTP/2 connection can
 * carry many sockets, so limits on each page alone would not bound it.
 *
 * @module
 */
import { socketsPolled } from "../../_internal/poll.ts";
import { Condition } from "../../task/condition.ts";

/** A connection may hold this many times a page's `maxBacklog` and `maxViews`. */
export const PAGES_WORTH = 4;

/** The bytes that an entry of a queue counts for besides its text. */
export const OVERHEAD = 128;

/** The bytes of messages that a connection works through in one turn. */
const TURN_SIZE = 32 * 1024;

/**
 * About the bytes of memory that a message takes once it is parsed. Each object
 * or array takes some 100, for as few as 3 on the wire.
 */
export function costOf(json: string): number {
  let cost = json.length + OVERHEAD;
  for (let at = 0; at < json.length; at++) {
    // `[` and `{` differ in one bit.
    if ((json.charCodeAt(at) | 0x20) === 0x7b) cost += 100;
  }
  return cost;
}

export class Usage {
  /** The memory of events that are queued or being handled. */
  events = 0;
  /** Bytes of commands that are queued. */
  commands = 0;
  /** Views that are bound or closing. */
  views = 0;
  /** Bytes reserved for files that are arriving or being handled. */
  uploads = 0;
  /** Notified when `uploads` falls. */
  readonly uploadEnded: Condition = new Condition();
  #work = 0;
  #pause: Promise<void> | undefined;

  /**
   * Counts a message that is about to be worked on. Queued messages need no I/O,
   * so without this wait a flood would keep other connections off the loop.
   */
  async pace(size: number): Promise<void> {
    while (this.#work >= TURN_SIZE) {
      await (this.#pause ??= socketsPolled().then(() => {
        this.#work = 0;
        this.#pause = undefined;
      }));
    }
    this.#work += size + OVERHEAD;
  }
}

/** The usage that each socket counts toward, if it shares a connection. */
export const usages: WeakMap<object, Usage> = new WeakMap();
