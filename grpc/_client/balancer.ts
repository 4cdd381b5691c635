import { type Link, Queue } from "../../_internal/queue.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import type { Line } from "./line.ts";
import { Subchannel } from "./subchannel.ts";
import type { ChannelState } from "../channel_options.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";

/** Something that waits for a connection with a free stream. */
export interface Waiter {
  readonly waitForReady: boolean;
  /** The stream is free only for the length of this call. Must not throw. */
  take(line: Line): void;
  fail(error: GrpcError): void;
}

interface Entry {
  readonly waiter: Waiter;
  readonly since: number;
  /** Its places in the queues that it is in. */
  link?: Link<Entry>;
  impatientLink?: Link<Entry>;
}

/**
 * Chooses a connection for each call, and queues calls while there is none. It
 * connects only on demand, so an unused channel does nothing at all.
 */
export class Balancer {
  /** Each is called after `state` may have changed. */
  readonly watchers = new Set<() => void>();
  readonly #settings: ChannelSettings;
  readonly #subchannels: Subchannel[];
  readonly #queue = new Queue<Entry>();
  /** Those in the queue that do not wait for ready, oldest first. */
  readonly #impatient = new Queue<Entry>();
  /** Pick-first's choice, or where round-robin stands. */
  #index = 0;
  #closed = false;

  constructor(settings: ChannelSettings) {
    this.#settings = settings;
    this.#subchannels = settings.places
      .map((place) => new Subchannel(place, settings, () => this.#update()));
  }

  get state(): ChannelState {
    const all = this.#subchannels;
    if (this.#closed) return "closed";
    if (all.some((each) => each.ready)) return "ready";
    if (all.some((each) => each.connecting)) return "connecting";
    return all.every((each) => each.backingOff) ? "failing" : "idle";
  }

  /** A connection that can take a call now, unless others are waiting. */
  pick(): Line | undefined {
    return this.#queue.size === 0 ? this.#pick() : undefined;
  }

  /** Queues a waiter. Gives a function that withdraws it. */
  wait(waiter: Waiter): () => void {
    const { maxQueued } = this.#settings;
    if (this.#closed) throw channelClosed();
    if (this.#queue.size >= maxQueued) {
      throw new GrpcError(
        Status.RESOURCE_EXHAUSTED,
        `Cannot start the call: ${maxQueued} are waiting for a connection`,
      );
    }
    const entry: Entry = { waiter, since: performance.now() };
    entry.link = this.#queue.push(entry);
    if (!waiter.waitForReady) entry.impatientLink = this.#impatient.push(entry);
    this.#update();
    return () => {
      this.#remove(entry);
      this.#hold();
    };
  }

  connect(): void {
    this.#connect();
    this.#update();
  }

  /** Connects to what the policy would use next. */
  #connect(): void {
    if (this.#closed) return;
    const all = this.#subchannels;
    if (this.#settings.roundRobin) return all.forEach((each) => each.connect());
    if (all[this.#index].ready) return all[this.#index].connect();
    // In order, except that one which hangs does not hold up the rest for long.
    for (const each of all) {
      each.connect();
      if (each.connecting && !each.slow) break;
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (let entry; (entry = this.#queue.first);) {
      this.#remove(entry);
      entry.waiter.fail(channelClosed());
    }
    this.#update();
    await Promise.all(this.#subchannels.map((each) => each.close()));
  }

  #pick(): Line | undefined {
    const all = this.#subchannels;
    if (!this.#settings.roundRobin) {
      const line = all[this.#index].pick();
      if (line !== undefined || all[this.#index].ready) return line;
      this.#index = Math.max(0, all.findIndex((each) => each.ready));
      return all[this.#index].pick();
    }
    for (let left = all.length; left > 0 && !this.#closed; left--) {
      const subchannel = all[this.#index];
      this.#index = (this.#index + 1) % all.length;
      const line = subchannel.pick();
      if (line !== undefined) return line;
      subchannel.connect();
    }
  }

  #update(): void {
    const queue = this.#queue;
    if (queue.size > 0) {
      for (let line; queue.size > 0 && (line = this.#pick());) {
        const entry = queue.first!;
        this.#remove(entry);
        entry.waiter.take(line);
      }
      this.#failImpatient();
      if (queue.size > 0) this.#connect();
      this.#hold();
    }
    if (this.watchers.size === 0) return;
    for (const watcher of [...this.watchers]) watcher();
  }

  /** A call fails once each target has failed during its wait, or just before. */
  #failImpatient(): void {
    const all = this.#subchannels;
    for (let entry; (entry = this.#impatient.first);) {
      const { waiter, since } = entry;
      const hopeless = all.every((each) =>
        !each.ready && each.error && (each.backingOff || each.failedAt >= since)
      );
      if (!hopeless) return;
      this.#remove(entry);
      const errors = all.map((each) => each.error!);
      waiter.fail(
        new GrpcError(
          Status.UNAVAILABLE,
          errors.map(({ message }) => message).join("; "),
          { cause: all.length > 1 ? new AggregateError(errors) : errors[0] },
        ),
      );
    }
  }

  #remove({ link, impatientLink }: Entry): void {
    this.#queue.remove(link!);
    if (impatientLink) this.#impatient.remove(impatientLink);
  }

  #hold(): void {
    for (const each of this.#subchannels) each.hold(this.#queue.size > 0);
  }
}

export function channelClosed(): GrpcError {
  return new GrpcError(Status.CANCELLED, "The channel is closed");
}
