import { Buffer } from "node:buffer";
import { abortable, ignore } from "../_internal/async.ts";
import { checkInteger, checkPositive } from "../_internal/checks.ts";
import { checkGuardedOptions } from "../_internal/guard_options.ts";
import { watchSignal } from "../_internal/signals.ts";
import { nextTurn } from "../_internal/turn.ts";
import { inspect } from "../_runtime/host.ts";
import type { MessageData } from "../websocket/message.ts";
import type { WebSocketConnection } from "../websocket/socket.ts";
import { localBroker } from "./_hub/local_broker.ts";
import { Mailbox } from "./_hub/mailbox.ts";
import { Member, type Outlet, toOutlet } from "./_hub/member.ts";
import {
  encodePayload,
  LARGEST_MESSAGE,
  LONGEST_TOPIC,
  sizeOfMessage,
} from "./_hub/payload.ts";
import { cannot, Upstream } from "./_hub/upstream.ts";
import { workerGroup } from "./_hub/worker_group.ts";
import type { Broker } from "./broker.ts";
import { HubError } from "./errors.ts";
import type {
  JoinOptions,
  Membership,
  SubscribeOptions,
  Subscription,
} from "./subscription.ts";

/** Options of a {@linkcode Hub}. */
export interface HubOptions {
  /**
   * What carries messages between machines, such as `redisBroker(url)`. By
   * default they reach this process and every worker of the command.
   */
  broker?: Broker;
  /** The most bytes in a published message, up to 16 MiB. Default 4 MiB. */
  maxMessageSize?: number;
  /** Milliseconds to wait for the broker to answer. Default 5,000. */
  timeout?: number;
}

/** A socket that has joined topics. */
interface Joined {
  readonly outlet: Outlet;
  readonly topics: Map<string, { left(): void; ready: Promise<Membership> }>;
}

/**
 * Publishes messages to topics, and delivers them to subscribers and joined
 * WebSockets: at most once, in order for each publisher, and with no history.
 * Hubs with the same broker, or with none, share their topics.
 *
 * @example
 * ```ts
 * import { Hub } from "@tercel/net/pubsub";
 * import { assertEquals } from "@std/assert";
 *
 * await using hub = new Hub();
 * await using news = await hub.subscribe("room:1");
 * await hub.publish("room:1", "Hello");
 * for await (const message of news) {
 *   assertEquals(message, "Hello");
 *   break;
 * }
 * ```
 */
export class Hub implements AsyncDisposable {
  readonly #broker: Broker;
  readonly #maxMessageSize: number;
  readonly #timeout: number;
  /** Each ends one subscription or membership. */
  readonly #endings = new Set<() => void>();
  readonly #sockets = new WeakMap<object, Joined>();
  readonly #publishing = new Set<Promise<void>>();
  #upstream: Upstream | undefined;
  #closed: Promise<void> | undefined;

  /**
   * Connects to the broker only on first use.
   *
   * @throws {TypeError} If `broker` is no broker, or an option is misspelt.
   * @throws {RangeError} If a number is out of range.
   */
  constructor(options: HubOptions = {}) {
    checkHubOptions(options);
    const { broker, maxMessageSize = 4 * 1024 * 1024, timeout = 5000 } =
      options;
    checkInteger(maxMessageSize, "maxMessageSize", 0, LARGEST_MESSAGE);
    this.#broker = broker ?? workerGroup()?.broker ?? localBroker;
    this.#maxMessageSize = maxMessageSize;
    this.#timeout = checkPositive(timeout, "timeout");
  }

  /**
   * Sends text or bytes to all who listen to the topic now, in this process
   * too. Resolves once the broker has the message. Bytes are copied at once.
   *
   * @throws {HubError} If the message is too large, the broker cannot take it
   * or the hub is closed. That is never an unhandled rejection.
   * @throws {TypeError} If the topic or the message is of the wrong kind.
   */
  publish(topic: string, message: MessageData): Promise<void> {
    let size: number;
    try {
      checkTopic(topic);
      size = sizeOfMessage(message);
    } catch (error) {
      return Promise.reject(error);
    }
    const published = this.#publish(topic, message, size);
    const forget = () => void this.#publishing.delete(settled);
    const settled: Promise<void> = published.then(forget, forget);
    this.#publishing.add(settled);
    return published;
  }

  /**
   * Resolves once the subscription will get every later message of the topic.
   *
   * @throws {HubError} If the broker cannot be reached or the hub is closed.
   * @throws {TypeError} If the topic is no text of 1 to 1,024 bytes.
   */
  async subscribe(
    topic: string,
    options: SubscribeOptions = {},
  ): Promise<Subscription> {
    checkTopic(topic);
    checkGuardedOptions(options, {
      owner: "subscribe()",
      guards: ["onGap", "maxBufferedAmount", "signal"],
      aliases: { highWaterMark: "maxBufferedAmount" },
    });
    const { onGap, maxBufferedAmount = LARGEST_MESSAGE, signal } = options;
    checkPositive(maxBufferedAmount, "maxBufferedAmount");
    signal?.throwIfAborted();
    const upstream = this.#use("subscribe", topic);
    const mailbox = new Mailbox(maxBufferedAmount, onGap);
    const end = () => {
      if (!this.#endings.delete(end)) return;
      unwatch?.();
      upstream.flush(topic, mailbox);
      upstream.leave(topic, mailbox);
      mailbox.end();
    };
    const close = () => {
      end();
      mailbox.clear();
    };
    const unwatch = signal && watchSignal(signal, close);
    this.#endings.add(end);
    const listening = upstream.listen(topic, mailbox, this.#timeout);
    await this.#orClose(abortable(listening, signal), close, topic);
    return {
      ...handle(topic, close),
      get gaps() {
        return mailbox.gaps;
      },
      [Symbol.asyncIterator]: () => ({ next: () => mailbox.next() }),
    };
  }

  /**
   * Sends the topic's messages to a WebSocket until it closes or the result is
   * disposed of. The socket need not be open yet. It holds up nobody: when it
   * passes its `maxBufferedAmount`, it is dropped. Joining a topic again gives
   * the same membership.
   *
   * @throws {HubError} If the broker cannot be reached or the hub is closed.
   * @throws {TypeError} If the topic or the socket is of the wrong kind.
   */
  async join(
    topic: string,
    socket: WebSocketConnection | WebSocket,
    options: JoinOptions = {},
  ): Promise<Membership> {
    checkTopic(topic);
    checkGuardedOptions(options, { owner: "join()", guards: ["onGap"] });
    const upstream = this.#use("subscribe", topic);
    const { outlet, topics } = this.#sockets.get(socket) ?? this.#admit(socket);
    const known = topics.get(topic);
    if (known !== undefined) return await known.ready;
    const member = new Member(outlet, options.onGap);
    const left = () => {
      if (!this.#endings.delete(left)) return;
      topics.delete(topic);
      upstream.flush(topic, member);
      upstream.leave(topic, member);
    };
    this.#endings.add(left);
    const listening = upstream.listen(topic, member, this.#timeout);
    const ready = this.#orClose(listening, left, topic)
      .then(() => handle(topic, left));
    topics.set(topic, { left, ready });
    return await ready;
  }

  /**
   * Waits for what is being published, ends this hub's subscriptions after what
   * they hold, and takes its sockets out of their topics. They stay open.
   */
  close(): Promise<void> {
    return this.#closed ??= this.#close();
  }

  /** The same as {@linkcode Hub.close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    await Promise.all(this.#publishing);
    for (const end of this.#endings) end();
    await this.#upstream?.release();
    await nextTurn();
  }

  #use(verb: string, topic: string): Upstream {
    if (this.#closed !== undefined) {
      throw new HubError("closed", cannot(verb, topic, "the hub is closed"));
    }
    return this.#upstream ??= Upstream.acquire(this.#broker);
  }

  async #publish(
    topic: string,
    message: MessageData,
    size: number,
  ): Promise<void> {
    if (size > this.#maxMessageSize) {
      const why =
        `the message has ${size} bytes, and maxMessageSize is ${this.#maxMessageSize}`;
      throw new HubError("too-large", cannot("publish", topic, why));
    }
    await this.#use("publish", topic)
      .publish(topic, encodePayload(message), this.#timeout);
  }

  /** Waits for a subscription to start, and undoes it if it does not. */
  async #orClose(
    listening: Promise<void>,
    close: () => void,
    topic: string,
  ): Promise<void> {
    try {
      await listening;
      this.#use("subscribe", topic);
    } catch (error) {
      close();
      throw error;
    }
  }

  /** Watches a socket once, however often it joins and leaves. */
  #admit(socket: WebSocketConnection | WebSocket): Joined {
    const joined: Joined = { outlet: toOutlet(socket), topics: new Map() };
    this.#sockets.set(socket, joined);
    joined.outlet.closed.then(() => {
      this.#sockets.delete(socket);
      for (const { left } of joined.topics.values()) left();
    }, ignore);
    return joined;
  }
}

function handle(topic: string, close: () => void): Membership {
  return {
    topic,
    close,
    [Symbol.dispose]: close,
    [Symbol.asyncDispose]: () => Promise.resolve(close()),
  };
}

function checkHubOptions(options: HubOptions): void {
  if (typeof (options as Partial<Broker>)?.connect === "function") {
    throw new TypeError("Cannot use a broker as the options: use { broker }");
  }
  const broker = "broker: redisBroker(url)";
  checkGuardedOptions(options, {
    owner: "new Hub()",
    guards: ["broker", "maxMessageSize", "timeout"],
    aliases: {
      adapter: "broker",
      redis: broker,
      url: broker,
      maxPayload: "maxMessageSize",
    },
  });
  if (options.broker === undefined) return;
  if (typeof options.broker?.connect === "function") return;
  // The value is left out, since a URL may hold a password.
  throw new TypeError(
    "Cannot use broker: it must be a broker, such as redisBroker(url) from @tercel/net/pubsub/redis",
  );
}

function checkTopic(topic: string): void {
  if (
    typeof topic === "string" && topic !== "" && topic.isWellFormed() &&
    Buffer.byteLength(topic) <= LONGEST_TOPIC
  ) return;
  const shown = inspect(topic, { depth: 0, maxStringLength: 80 });
  throw new TypeError(
    `Cannot use ${shown} as a topic: it must be text of 1 to ${LONGEST_TOPIC} bytes`,
  );
}
