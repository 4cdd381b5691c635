import { withoutContext } from "../../_internal/context.ts";
import { type Link, Queue } from "../../_internal/queue.ts";
import { setTimerRef, type Timer } from "../../_runtime/host.ts";
import type { ChannelState } from "../channel_options.ts";
import { GrpcError } from "../errors.ts";
import { Status } from "../status.ts";
import { Backends } from "./backends.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import type { Line } from "./line.ts";
import { channelClosed, type Picker, type Waiter } from "./picker.ts";
import type { Subchannel, SubchannelOwner } from "./subchannel.ts";

/** How many addresses an error's message lists. Its `cause` has them all. */
const MAX_CAUSES = 8;

interface Entry {
  readonly waiter: Waiter;
  link?: Link<Entry>;
  /** Present if it is also in the queue of those that fail fast. */
  failFastLink?: Link<Entry>;
}

/**
 * Chooses a connection for each call, and queues calls while there is none.
 *
 * A new balancer does nothing. A call or `connect` makes it active: it looks up
 * its names and seeks a connection until it has one. Pick-first tries addresses
 * in order, keeps the first that works and stops the rest. Round-robin connects
 * to all and takes turns among those that are ready. A connection that ends is
 * replaced when a call needs it.
 *
 * Once every address has failed it is failing, and stays so until one is ready
 * (gRFC A62). Meanwhile calls fail at once unless they wait for ready. After
 * `idleTimeout` without calls it stops everything and is as new.
 *
 * Every event ends in `#update`, which derives what to do from the present
 * state. A call may be what sets that off, so each way in leaves the call's async
 * context. Otherwise lookups, timers and connections would keep it.
 */
export class Balancer implements Picker, SubchannelOwner {
  unserved = 0;
  readonly #settings: ChannelSettings;
  readonly #backends: Backends;
  readonly #watchers = new Set<() => void>();
  readonly #queue = new Queue<Entry>();
  readonly #failFast = new Queue<Entry>();
  /** Where round-robin stands. */
  #index = 0;
  /** Pick-first's choice. */
  #chosen: Subchannel | undefined;
  #seeking = false;
  /** Why each address failed. Present while the balancer is failing. */
  #failures: Error[] | undefined;
  /** Runs while active. It is referenced while something is `waiting`. */
  #idleTimer: Timer | undefined;
  #holding = false;
  #used = false;
  #usedAt = 0;
  #closed = false;

  constructor(settings: ChannelSettings) {
    this.#settings = settings;
    this.#backends = new Backends(settings, this, () => this.#onLookup());
  }

  get state(): ChannelState {
    const { all } = this.#backends;
    if (this.#closed) return "closed";
    if (all.some((each) => each.ready)) return "ready";
    if (this.#failures) {
      // For the calls that wait for ready, each new attempt is progress.
      const awaited = this.#queue.size > 0 &&
        all.some((each) => each.connecting);
      return awaited ? "connecting" : "failing";
    }
    return this.#seeking || all.some((each) => each.connecting && !each.error)
      ? "connecting"
      : "idle";
  }

  get waiting(): boolean {
    return this.#queue.size > 0 ||
      (this.#watchers.size > 0 && this.state === "connecting");
  }

  /** Gives nothing while other calls are queued, so that they keep their turn. */
  pick(): Line | undefined {
    this.#used = true;
    return this.#queue.size === 0 ? this.#pick() : undefined;
  }

  wait(waiter: Waiter): () => void {
    const { maxQueued } = this.#settings;
    if (this.#closed) throw channelClosed();
    if (this.#queue.size >= maxQueued) {
      throw new GrpcError(
        Status.RESOURCE_EXHAUSTED,
        `Cannot start the call: ${maxQueued} are waiting for a connection`,
      );
    }
    const entry: Entry = { waiter };
    entry.link = this.#queue.push(entry);
    if (!waiter.waitForReady) entry.failFastLink = this.#failFast.push(entry);
    this.connect();
    return () => {
      if (!this.#remove(entry)) return;
      this.unserved++;
      this.#announce();
    };
  }

  connect(): void {
    if (this.#closed) return;
    withoutContext(this.#activate, this);
    this.#seeking = true;
    this.onChange();
  }

  /** Calls `watcher` after `state` may have changed, until it is removed. */
  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    this.#hold();
    return () => {
      this.#watchers.delete(watcher);
      this.#hold();
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#deactivate();
    for (let entry; (entry = this.#queue.first);) {
      this.#remove(entry);
      entry.waiter.fail(channelClosed());
    }
    const closing = withoutContext(() => this.#backends.close());
    this.#announce();
    await closing;
  }

  onChange(): void {
    if (!this.#closed) withoutContext(this.#update, this);
  }

  onRoom(): void {
    if (this.#queue.size > 0) this.onChange();
  }

  #onLookup(): void {
    if (this.#settings.roundRobin) {
      for (const each of this.#backends.all) if (!each.ready) each.connect();
    }
    this.#update();
  }

  #pick(): Line | undefined {
    const { all } = this.#backends;
    if (!this.#settings.roundRobin) return this.#chosen?.pick();
    for (let left = all.length; left > 0; left--) {
      const subchannel = all[this.#index %= all.length];
      this.#index++;
      const line = subchannel.pick();
      if (line !== undefined) return line;
      if (!subchannel.trying) withoutContext(() => subchannel.connect());
    }
  }

  #update(): void {
    const queue = this.#queue;
    const ready = this.#choose();
    for (let line; ready && queue.size > 0 && (line = this.#pick());) {
      const entry = queue.first!;
      this.#remove(entry);
      entry.waiter.take(line);
    }
    if (ready) {
      this.#seeking = false;
      this.#failures = undefined;
    } else if (this.#idleTimer !== undefined) {
      this.#noteFailures();
    }
    if (this.#failures) this.#failWaiters(this.#failures);
    if (queue.size > 0 || this.#seeking) this.#connect(queue.size > 0);
    this.#announce();
  }

  /** Whether any subchannel is ready. Pick-first settles on one. */
  #choose(): boolean {
    const { all } = this.#backends;
    if (this.#settings.roundRobin) return all.some((each) => each.ready);
    if (this.#chosen?.ready) return true;
    const chosen = this.#chosen = all.find((each) => each.ready);
    if (chosen) { for (const each of all) if (each !== chosen) each.stop(); }
    return chosen !== undefined;
  }

  #connect(urgent: boolean): void {
    if (this.#settings.roundRobin) {
      for (const each of this.#backends.all) each.connect(urgent);
    } else if (this.#chosen) {
      this.#chosen.connect(urgent);
    } else {
      // In order, but an address that hangs holds up the next only briefly.
      for (const each of this.#backends.settled) {
        each.connect(urgent);
        if (each.connecting && !each.slow && !each.error) break;
      }
    }
  }

  #noteFailures(): void {
    // The lookup that a failure set off may yet bring an address that works.
    if (this.#failures === undefined && this.#backends.resolving) return;
    this.#failures = this.#backends.failures() ?? this.#failures;
    if (this.#failures) this.#seeking = true;
  }

  #failWaiters(errors: Error[]): void {
    for (let entry; (entry = this.#failFast.first);) {
      this.#remove(entry);
      this.unserved++;
      const messages = errors.slice(0, MAX_CAUSES).map((each) => each.message);
      entry.waiter.fail(
        new GrpcError(Status.UNAVAILABLE, messages.join("; "), {
          cause: errors.length > 1 ? new AggregateError(errors) : errors[0],
        }),
      );
    }
  }

  #remove({ link, failFastLink }: Entry): boolean {
    if (failFastLink) this.#failFast.remove(failFastLink);
    return this.#queue.remove(link!);
  }

  #announce(): void {
    if (this.#watchers.size > 0) {
      for (const watcher of [...this.#watchers]) watcher();
    }
    this.#hold();
  }

  /** Keeps the process alive while something waits, and only then. */
  #hold(): void {
    const { waiting } = this;
    if (this.#idleTimer === undefined || waiting === this.#holding) return;
    setTimerRef(this.#idleTimer, this.#holding = waiting);
  }

  #activate(): void {
    this.#used = true;
    if (this.#idleTimer !== undefined) return;
    const period = Math.max(
      5,
      Math.min(this.#settings.idleTimeout / 8, 60_000),
    );
    this.#idleTimer = setInterval(() => this.#checkIdle(), period);
    this.#holding = true;
    this.#backends.start();
  }

  #checkIdle(): void {
    const now = performance.now();
    const busy = this.#used || this.#queue.size > 0 ||
      this.#backends.all.some(({ lines }) =>
        lines.values().some((line) => line.calls > 0)
      );
    this.#used = false;
    if (busy) this.#usedAt = now;
    if (now - this.#usedAt < this.#settings.idleTimeout) return;
    this.#deactivate();
    this.#backends.stop();
    this.#update();
  }

  #deactivate(): void {
    clearInterval(this.#idleTimer);
    this.#idleTimer = this.#failures = this.#chosen = undefined;
    this.#seeking = false;
  }
}
