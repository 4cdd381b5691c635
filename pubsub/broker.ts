/**
 * Carries messages between hubs. Hubs that are given the same broker object
 * share one connection to it.
 */
export interface Broker {
  /**
   * Starts to connect, and returns without waiting. It is called when a hub is
   * first used, and again if one is used after all have closed.
   */
  connect(listener: BrokerListener): BrokerConnection;
}

/** Where a {@linkcode BrokerConnection} reports. Neither method throws. */
export interface BrokerListener {
  /**
   * Takes a message of a subscribed topic, also one that this connection
   * published. `payload` is needed only during the call.
   */
  onMessage(topic: string, payload: Uint8Array): void;
  /**
   * Says that messages of this topic, or of any, may have been lost. Call it
   * once the subscriptions work again, so that a subscriber which reloads then
   * misses nothing more.
   */
  onGap(topic?: string): void;
}

/**
 * One process's connection to a {@linkcode Broker}. Calls must take effect in
 * the order in which they are made. The hub puts a timeout on each.
 */
export interface BrokerConnection {
  /**
   * Resolves once the broker has the message, and rejects if it cannot be
   * reached. A message must never be sent a second time.
   */
  publish(topic: string, payload: Uint8Array): void | Promise<void>;
  /**
   * Resolves once the topic's messages will reach the listener. The
   * subscription must outlast a reconnection. `topic` is never a pattern.
   */
  subscribe(topic: string): void | Promise<void>;
  /** Undoes `subscribe`, even one that failed or has not finished. */
  unsubscribe(topic: string): void | Promise<void>;
  /** Releases everything. No other call follows. */
  close(): void | Promise<void>;
}
