import { Queue } from "../../_internal/queue.ts";
import type {
  Broker,
  BrokerConnection,
  BrokerListener,
} from "../../pubsub/broker.ts";
import { FrameType, type Pipe } from "./pipe.ts";

/**
 * A worker's broker. It delivers a message in this process at once, and sends
 * it to the parent for the other workers. It has several connections only if
 * the application loads several copies of Tercel.
 */
export class ParentBroker implements Broker {
  readonly #pipe: Pipe;
  /** Each connection's topics. */
  readonly #listeners = new Map<BrokerListener, Set<string>>();
  /** The parent answers subscriptions in order. */
  readonly #unanswered = new Queue<() => void>();

  constructor(pipe: Pipe) {
    this.#pipe = pipe;
  }

  connect(listener: BrokerListener): BrokerConnection {
    const topics = new Set<string>();
    const unsubscribe = (topic: string) => {
      topics.delete(topic);
      if (this.#listeners.values().some((each) => each.has(topic))) return;
      this.#pipe.send(FrameType.UNSUBSCRIBE, topic);
    };
    this.#listeners.set(listener, topics);
    return {
      publish: (topic, payload) => {
        const written = this.#pipe.send(FrameType.MESSAGE, topic, payload);
        this.#deliver(topic, payload);
        return written;
      },
      subscribe: (topic) =>
        new Promise((resolve, reject) => {
          topics.add(topic);
          this.#unanswered.push(resolve);
          this.#pipe.send(FrameType.SUBSCRIBE, topic).catch(reject);
        }),
      unsubscribe,
      close: () => {
        topics.forEach(unsubscribe);
        this.#listeners.delete(listener);
      },
    };
  }

  /** Takes a frame from the parent. */
  receive(type: FrameType, topic: string, payload: Uint8Array): void {
    if (type === FrameType.MESSAGE) {
      this.#deliver(topic, payload);
    } else if (type === FrameType.SUBSCRIBE) {
      this.#unanswered.shift()?.();
    } else if (type === FrameType.GAP) {
      for (const each of this.#listeners.keys()) each.onGap(topic || undefined);
    }
  }

  #deliver(topic: string, payload: Uint8Array): void {
    for (const [listener, topics] of this.#listeners) {
      if (topics.has(topic)) listener.onMessage(topic, payload);
    }
  }
}
