import { ignore, toError } from "../../_internal/async.ts";
import { withoutContext } from "../../_internal/context.ts";
import { quote } from "../../_internal/quote.ts";
import { Timeout } from "../../_internal/timeout.ts";
import type { Broker, BrokerConnection } from "../broker.ts";
import { HubError } from "../errors.ts";
import { FanOut, type Listener } from "./fan_out.ts";
import { Delivery, LARGEST_MESSAGE } from "./payload.ts";

interface Topic {
  readonly fanOut: FanOut;
  /** Settles when the broker has answered the subscription. */
  ready: Promise<void> | undefined;
}

/** The most bytes that may wait for the broker to take them. */
export const MAX_UNCONFIRMED: number = 4 * LARGEST_MESSAGE;
/** About what the promises and the timer of one waiting publish cost. */
const PUBLISH_OVERHEAD = 1024;

const upstreams = new WeakMap<Broker, Upstream>();

/**
 * This process's connection to one broker, shared by the hubs that use it. It
 * is subscribed to a topic for as long as the topic has a listener. The
 * connection belongs to no request, so it is called in no async context.
 */
export class Upstream {
  readonly #broker: Broker;
  readonly #connection: BrokerConnection;
  readonly #topics = new Map<string, Topic>();
  #users = 0;
  #unconfirmed = 0;

  /** Each call needs a `release`. */
  static acquire(broker: Broker): Upstream {
    const upstream = upstreams.get(broker) ??
      withoutContext(() => new Upstream(broker));
    upstreams.set(broker, upstream);
    upstream.#users++;
    return upstream;
  }

  private constructor(broker: Broker) {
    const topics = this.#topics;
    this.#broker = broker;
    this.#connection = broker.connect({
      onMessage(name, payload) {
        // Only another program can have published more than any hub may.
        const fits = payload.length <= LARGEST_MESSAGE + 1;
        topics.get(name)?.fanOut.push(fits ? new Delivery(payload) : null);
      },
      onGap(name) {
        if (name !== undefined) return topics.get(name)?.fanOut.push(null);
        for (const topic of [...topics.values()]) topic.fanOut.push(null);
      },
    });
  }

  async release(): Promise<void> {
    if (--this.#users > 0) return;
    upstreams.delete(this.#broker);
    await withoutContext(() => this.#connection.close());
  }

  async publish(
    name: string,
    payload: Uint8Array,
    timeout: number,
  ): Promise<void> {
    if (this.#unconfirmed >= MAX_UNCONFIRMED) {
      const why = `${MAX_UNCONFIRMED} bytes are already waiting for the broker`;
      throw new HubError("overflow", cannot("publish", name, why));
    }
    try {
      const taken = withoutContext(() =>
        this.#connection.publish(name, payload)
      );
      if (taken !== undefined) {
        // It counts past the timeout, since the broker's client still holds it.
        const cost = payload.length + PUBLISH_OVERHEAD;
        const uncount = () => void (this.#unconfirmed -= cost);
        this.#unconfirmed += cost;
        Promise.resolve(taken).then(uncount, uncount);
        await within(timeout, taken);
      }
    } catch (cause) {
      throw unavailable("publish", name, cause);
    }
    await this.#topics.get(name)?.fanOut.room();
  }

  /** Resolves once the listener will hear. Call `leave` even if it rejects. */
  async listen(
    name: string,
    listener: Listener,
    timeout: number,
  ): Promise<void> {
    const topic: Topic = this.#topics.get(name) ??
      { fanOut: new FanOut(), ready: undefined };
    this.#topics.set(name, topic);
    topic.fanOut.add(listener);
    try {
      if (topic.ready === undefined) {
        topic.ready = this.#subscribe(name);
        // A listener that comes before the others have left must try again.
        topic.ready.catch(() => topic.ready = undefined);
      }
      await within(timeout, topic.ready);
    } catch (cause) {
      throw unavailable("subscribe", name, cause);
    }
  }

  /** Gives the listener what has arrived and is still waiting for its turn. */
  flush(name: string, listener: Listener): void {
    this.#topics.get(name)?.fanOut.flush(listener);
  }

  leave(name: string, listener: Listener): void {
    const listeners = this.#topics.get(name)?.fanOut.listeners;
    if (!listeners?.delete(listener) || listeners.size > 0) return;
    this.#topics.delete(name);
    // If it fails, the topic's messages are dropped as they arrive.
    this.#unsubscribe(name).catch(ignore);
  }

  async #subscribe(name: string): Promise<void> {
    await withoutContext(() => this.#connection.subscribe(name));
  }

  async #unsubscribe(name: string): Promise<void> {
    await withoutContext(() => this.#connection.unsubscribe(name));
  }
}

function within(timeout: number, answer: void | Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = new Timeout(
      () => reject(new Error(`the broker did not answer in ${timeout} ms`)),
      timeout,
    );
    Promise.resolve(answer).finally(() => timer.clear())
      .then(resolve, reject);
  });
}

export function cannot(verb: string, topic: string, why: string): string {
  return `Cannot ${verb} to ${quote(topic)}: ${why}`;
}

function unavailable(verb: string, topic: string, cause: unknown): HubError {
  const message = cannot(verb, topic, toError(cause).message);
  return new HubError("unavailable", message, { cause });
}
