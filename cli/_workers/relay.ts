/**
 * The parent's part in topics: it passes each message to the other workers that
 * subscribe to its topic. It never waits for a worker. One that falls too far
 * behind gets nothing until it has caught up, and then a gap for each topic
 * that it missed.
 *
 * @module
 */
import { FrameType, type Pipe } from "./pipe.ts";

/** With this many bytes unread, a worker is too far behind. */
export const MAX_BACKLOG: number = 16 * 1024 * 1024;

/** In a {@linkcode FrameType.GAP}, it stands for every topic. */
const EVERY_TOPIC = "";

interface Peer {
  readonly topics: Set<string>;
  /** The topics of which it missed messages. While there are any, it is behind. */
  readonly missed: Set<string>;
}

export class Relay {
  readonly #peers = new Map<Pipe, Peer>();

  add(pipe: Pipe): void {
    const missed = new Set<string>();
    this.#peers.set(pipe, { topics: new Set(), missed });
    pipe.onIdle = () => {
      for (const topic of missed) pipe.send(FrameType.GAP, topic);
      missed.clear();
    };
  }

  remove(pipe: Pipe): void {
    this.#peers.delete(pipe);
  }

  /** Tells every worker of a gap, since one died with messages unsent. */
  reportLoss(): void {
    for (const [pipe, { missed }] of this.#peers) {
      if (missed.size > 0) missed.add(EVERY_TOPIC);
      else pipe.send(FrameType.GAP, EVERY_TOPIC);
    }
  }

  receive(
    from: Pipe,
    type: FrameType,
    topic: string,
    payload: Uint8Array,
  ): void {
    if (type === FrameType.MESSAGE) {
      this.#pass(from, topic, payload);
    } else if (type === FrameType.SUBSCRIBE) {
      this.#peers.get(from)?.topics.add(topic);
      from.send(FrameType.SUBSCRIBE, topic);
    } else if (type === FrameType.UNSUBSCRIBE) {
      this.#peers.get(from)?.topics.delete(topic);
    }
  }

  #pass(from: Pipe, topic: string, payload: Uint8Array): void {
    for (const [pipe, { topics, missed }] of this.#peers) {
      if (pipe === from || !topics.has(topic)) continue;
      if (missed.size > 0 || pipe.backlog >= MAX_BACKLOG) missed.add(topic);
      else pipe.send(FrameType.MESSAGE, topic, payload);
    }
  }
}
