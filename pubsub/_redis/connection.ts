/**
 * A connection to Redis that outlasts the server's absences.
 *
 * It runs one session after another. A session makes new clients, subscribes
 * to every topic, reports a gap, and then pings until something fails. Between
 * sessions, calls fail at once with the last cause, and nothing is queued for
 * later: so no message is sent twice or late. Calls wait only during the first
 * attempt, and while subscriptions are being renewed.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { abortable, ignore, sleep } from "../../_internal/async.ts";
import { Timeout } from "../../_internal/timeout.ts";
import { backoffAfter, HALF_JITTER } from "../../_internal/backoff.ts";
import { quote } from "../../_internal/quote.ts";
import type { BrokerConnection, BrokerListener } from "../broker.ts";
import type { RedisClient, RedisClients, RedisServer } from "./server.ts";

const BACKOFF = { initialBackoff: 50, backoffMultiplier: 2, maxBackoff: 1000 };

interface Settings {
  readonly prefix: string;
  readonly pingInterval: number;
}

/** A topic's latest call, while it has not finished. */
interface Turn {
  readonly kind: "publish" | "change";
  /** What it waits for before it is sent. */
  readonly after: Promise<void> | undefined;
  readonly settled: Promise<void>;
}

export class RedisConnection implements BrokerConnection {
  readonly #server: RedisServer;
  readonly #listener: BrokerListener;
  readonly #settings: Settings;
  /** The topics that each new session subscribes to. */
  readonly #topics = new Set<string>();
  readonly #turns = new Map<string, Turn>();
  readonly #closing = new AbortController();
  /** Calls wait for it: the first attempt, and each renewal of subscriptions. */
  #pending = Promise.withResolvers<void>();
  readonly #running: Promise<void>;
  /** Ends the current session, with the cause. */
  #session = new AbortController();
  /** Set while a session is ready. */
  #clients: RedisClients | undefined;
  /** Why the last session ended. */
  #failure: string | undefined;

  constructor(
    server: RedisServer,
    listener: BrokerListener,
    settings: Settings,
  ) {
    this.#server = server;
    this.#listener = listener;
    this.#settings = settings;
    this.#running = this.#run();
  }

  publish(topic: string, payload: Uint8Array): Promise<void> {
    const { buffer, byteOffset, length } = payload;
    const message = Buffer.from(buffer, byteOffset, length);
    return this.#inTurn(
      topic,
      "publish",
      () =>
        this.#call(({ publisher }) =>
          publisher.publish(this.#settings.prefix + topic, message)
        ),
    );
  }

  subscribe(topic: string): Promise<void> {
    return this.#inTurn(
      topic,
      "change",
      () =>
        this.#call(async ({ subscriber }) => {
          await this.#subscribe(subscriber, topic);
          this.#topics.add(topic);
        }),
    );
  }

  unsubscribe(topic: string): Promise<void> {
    return this.#inTurn(topic, "change", async () => {
      await this.#pending.promise;
      if (!this.#topics.delete(topic)) return;
      await this.#clients?.subscriber.unsubscribe(
        this.#settings.prefix + topic,
      );
    });
  }

  close(): Promise<void> {
    this.#closing.abort();
    this.#session.abort(new Error("the connection is closed"));
    return this.#running;
  }

  async #call(
    command: (clients: RedisClients) => Promise<unknown>,
  ): Promise<void> {
    await this.#pending.promise;
    const { name } = this.#server;
    const clients = this.#clients;
    if (clients === undefined) {
      throw new Error(`${name} cannot be reached: ${this.#failure}`);
    }
    try {
      await command(clients);
    } catch (error) {
      // Without `cause`, which may hold the password.
      throw new Error(`${name} failed: ${this.#server.describe(error)}`);
    }
  }

  /**
   * Keeps a topic's calls in order. Only publishes may overlap: subscriptions
   * travel on another connection, and the client can lose one that overlaps an
   * unsubscription.
   */
  #inTurn(
    topic: string,
    kind: Turn["kind"],
    step: () => Promise<void>,
  ): Promise<void> {
    const last = this.#turns.get(topic);
    const mayOverlap = kind === "publish" && last?.kind === "publish";
    const after = mayOverlap ? last.after : last?.settled;
    const done = after?.then(step) ?? step();
    const forget = () => {
      if (this.#turns.get(topic) === turn) this.#turns.delete(topic);
    };
    const turn: Turn = { kind, after, settled: done.then(forget, forget) };
    this.#turns.set(topic, turn);
    return done;
  }

  #subscribe(
    client: RedisClient,
    topic: string,
    beforeMessage = ignore,
  ): Promise<void> {
    return client.subscribe(this.#settings.prefix + topic, (payload) => {
      beforeMessage();
      this.#listener.onMessage(topic, payload);
    }, true);
  }

  async #run(): Promise<void> {
    const { signal: closing } = this.#closing;
    for (let failures = 1; !closing.aborted; failures++) {
      const session = this.#session = new AbortController();
      await this.#runSession(session).catch((error) => session.abort(error));
      const wasReady = this.#clients !== undefined;
      this.#clients = undefined;
      this.#failure = this.#server.describe(session.signal.reason);
      this.#pending.resolve();
      if (wasReady && !closing.aborted) {
        failures = 1;
        console.warn(
          `Lost ${this.#server.name}, reconnecting: ${this.#failure}`,
        );
      }
      await sleep(backoffAfter(failures, BACKOFF, HALF_JITTER), closing)
        .catch(ignore);
    }
  }

  /** Rejects when the session ends. */
  async #runSession(session: AbortController): Promise<never> {
    const { signal } = session;
    const clients = await this.#inTime(this.#server.createClients(signal));
    const { publisher, subscriber } = clients;
    const both = [publisher, subscriber];
    for (const it of both) it.on("error", (error) => session.abort(error));
    try {
      await this.#inTime(Promise.all(both.map((it) => it.connect())));
      if (this.#failure !== undefined) this.#pending = Promise.withResolvers();
      const topics = [...this.#topics];
      await this.#inTime(
        Promise.all(topics.map((topic) => this.#restore(subscriber, topic))),
      );
      this.#clients = clients;
      this.#pending.resolve();
      while (true) {
        await sleep(this.#settings.pingInterval, signal);
        // Even a refusal, as of a user who may not ping, is a sign of life.
        await this.#inTime(Promise.allSettled(both.map((it) => it.ping())));
      }
    } finally {
      for (const it of both) it.destroy();
    }
  }

  /** Subscribes again, and reports the gap before any message that follows it. */
  async #restore(client: RedisClient, topic: string): Promise<void> {
    let isReported = false;
    const reportGap = () => {
      if (!isReported) this.#listener.onGap(topic);
      isReported = true;
    };
    try {
      await this.#subscribe(client, topic, reportGap);
    } catch (error) {
      // One topic that is now forbidden must not keep the others away.
      const why = this.#server.describe(error);
      if (!why.startsWith("NOPERM")) throw error;
      console.warn(`Cannot subscribe to ${quote(topic)} again: ${why}`);
    }
    reportGap();
  }

  /** Waits for one step of the session, and ends the session if it is late. */
  async #inTime<T>(step: Promise<T>): Promise<T> {
    const session = this.#session;
    const { pingInterval } = this.#settings;
    const timer = new Timeout(
      () => session.abort(new Error(`no answer in ${pingInterval} ms`)),
      pingInterval,
    );
    try {
      return await abortable(step, session.signal);
    } finally {
      timer.clear();
    }
  }
}
