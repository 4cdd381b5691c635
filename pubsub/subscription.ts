import type { Message } from "../websocket/message.ts";

/** Options of `Hub.subscribe`. */
export interface SubscribeOptions {
  /**
   * Called where messages may be missing, because the broker was away or the
   * queue overflowed. The loop calls it between two messages and awaits it, so
   * it can reload what they would have changed. What it throws, the loop throws.
   */
  onGap?(): unknown;
  /**
   * The most bytes of unread messages, each counted with 256 more. Past it the
   * oldest are dropped, which is a gap. Default 16 MiB.
   */
  maxBufferedAmount?: number;
  /** Ends the subscription, as disposing of it does. */
  signal?: AbortSignal;
}

/**
 * The messages of one topic, each a string or the reader's own bytes. Leaving a
 * loop over it leaves it subscribed. Disposing of it unsubscribes, drops what
 * is unread and ends the loop.
 */
export interface Subscription
  extends AsyncIterable<Message>, AsyncDisposable, Disposable {
  /** The topic's name. */
  readonly topic: string;
  /** How many gaps the reader has passed. */
  readonly gaps: number;
  /** The same as disposing of it. */
  close(): void;
}

/** Options of `Hub.join`. */
export interface JoinOptions {
  /**
   * Called where messages may be missing, because the broker was away or this
   * process fell behind. It can tell the peer to reload. What it throws is
   * logged.
   */
  onGap?(): unknown;
}

/** A socket's place in a topic. Disposing of it leaves the socket open. */
export interface Membership extends AsyncDisposable, Disposable {
  /** The topic's name. */
  readonly topic: string;
  /** Leaves the topic, as disposing of it does. */
  close(): void;
}
