/**
 * The connections to one origin, and the requests that wait for them.
 *
 * A request borrows a free session: an HTTP/2 session below its stream limit,
 * or else the HTTP/1 session that was used last. If there is none it queues.
 * Whenever a request, session or dial comes or goes, `#dispatch` gives free
 * sessions to the front of the queue and dials for those who are left.
 *
 * A dial belongs to no request: whoever is first in the queue gets its
 * connection. While a connection may turn out to be HTTP/2, only one dial runs,
 * since it may serve everyone. A pool with no sessions and no dials retires.
 *
 * Whoever frees a session, the next request starts in its own async context.
 * Dials run in none.
 *
 * @module
 */
import {
  captureContext,
  type Context,
  runInContext,
  withoutContext,
} from "../_internal/context.ts";
import {
  startSweeping,
  stopSweeping,
  sweepPeriod,
  type Swept,
} from "../_internal/sweeper.ts";
import { Timeout } from "../_internal/timeout.ts";
import { nextTurn } from "../_internal/turn.ts";
import { InterruptedError } from "../http/errors.ts";
import { type Link, Queue } from "../_internal/queue.ts";
import { afterPoll, socketsPolled } from "../_internal/poll.ts";
import { QueueFullError } from "../task/errors.ts";
import { Capacity } from "./_capacity.ts";
import { Deadline } from "./_deadline.ts";
import type { PooledSession } from "./_pooled_session.ts";
import type { Route } from "./_route.ts";
import type { PoolSettings } from "./_settings.ts";

/** The queued requests fail once this many connections in a row close unused. */
const MAX_UNUSED = 5;
/** A queue that has not moved for this many ms has stalled. */
const STALL_TIME = 1000;

/** A request that needs a session. Exactly one of its methods is called. */
export interface Borrower {
  /** Whether its request would be sent again if the connection were lost. */
  readonly replayable: boolean;
  /** Must start its exchange synchronously or not at all, and must not throw. */
  start(pooled: PooledSession, route: Route): void;
  fail(error: unknown): void;
}

interface Waiter {
  readonly borrower: Borrower;
  readonly context: Context;
  readonly timer: Timeout;
}

/** The connections to one origin, and the requests that wait for them. */
export class Pool implements Swept {
  readonly #route: Route;
  readonly #settings: PoolSettings;
  readonly #onEmpty: () => void;
  readonly #period: number;
  readonly #capacity: Capacity;
  readonly #sessions: Set<PooledSession>;
  readonly #shared: Set<PooledSession>;
  /** Free HTTP/1 sessions. The last is used first, so that spare ones expire. */
  readonly #idle: PooledSession[] = [];
  readonly #dials = new Map<AbortController, Promise<void>>();
  /** Replays go first, so that new requests cannot starve them. */
  readonly #replays = new Queue<Waiter>();
  readonly #arrivals = new Queue<Waiter>();
  /** Whether the next connection may be HTTP/2, and so serve every request. */
  #expectsHttp2: boolean;
  #unused = 0;
  /** Runs while requests wait. */
  #stallCheck: Deadline | undefined;
  /** Whether a request has been given a used session since the last check. */
  #moved = false;
  #polling: Promise<void> | undefined;

  constructor(route: Route, settings: PoolSettings, onEmpty: () => void) {
    this.#route = route;
    this.#settings = settings;
    this.#onEmpty = onEmpty;
    this.#capacity = new Capacity(settings);
    this.#sessions = this.#capacity.sessions;
    this.#shared = this.#capacity.shared;
    this.#expectsHttp2 = route.offersHttp2;
    this.#period = sweepPeriod(settings.idleTimeout);
    startSweeping(this, this.#period);
  }

  /**
   * What to wait for before `borrow`, if the connection that it would lend may
   * have been closed already. Requests that arrive meanwhile wait too, so that
   * they keep their order.
   */
  checkConnections(replayable: boolean): Promise<void> | undefined {
    if (this.#polling !== undefined || this.#waiting > 0) return this.#polling;
    const next = this.#findShared() ?? this.#idle.at(-1);
    if (!next?.mayHaveClosed(replayable)) return undefined;
    return this.#polling = socketsPolled().then(() =>
      this.#polling = undefined
    );
  }

  /** Starts the borrower, or queues it and gives a way to leave the queue. */
  borrow(
    borrower: Borrower,
    timeout: number,
    replay: boolean,
  ): (() => void) | undefined {
    const free = this.#waiting === 0 ? this.#findFree() : undefined;
    if (free !== undefined) return void this.#lend(free, borrower);
    const { origin } = this.#route;
    const { maxQueued } = this.#settings;
    // Requests with a dial under way do not count toward `maxQueued`.
    const queued = this.#waiting - this.#dials.size;
    if (!replay && queued >= maxQueued && !this.#canDial()) {
      const message =
        `Cannot send to ${origin}: ${maxQueued} requests wait${this.#capacity.explainWait()}`;
      return void borrower.fail(new QueueFullError(message));
    }
    const queue = replay ? this.#replays : this.#arrivals;
    const timer = new Timeout(() => {
      const why = this.#capacity.explainWait();
      this.#leave(queue, link);
      const message =
        `Cannot send to ${origin}: no connection was free in ${timeout} ms${why}`;
      borrower.fail(new InterruptedError("timeout", message));
    }, timeout);
    const link = queue.push({ borrower, context: captureContext(), timer });
    this.#dispatch();
    return () => this.#leave(queue, link);
  }

  /** Called when a connection was lost, since the idle ones are probably dead too. */
  closeIdle(): void {
    for (const { session } of this.#idle.splice(0)) session.close();
  }

  async close(reason: Error): Promise<void> {
    this.#failWaiters(reason, 0);
    const dials = [...this.#dials.values()];
    this.#stopDialing();
    const sessions = Array.from(this.#sessions, ({ session }) => session);
    for (const session of sessions) {
      if (session.active > 0) session.close(reason);
      else session.shutdown();
    }
    // Wait one turn, so that each GOAWAY is written.
    await nextTurn();
    for (const session of sessions) session.close(reason);
    await Promise.all(dials);
  }

  sweep(now: number): void {
    for (const { expiry, session } of this.#sessions) {
      if (expiry !== undefined && now >= expiry) session.shutdown();
    }
  }

  get #waiting(): number {
    return this.#replays.size + this.#arrivals.size;
  }

  #findShared(): PooledSession | undefined {
    for (const pooled of this.#shared) {
      if (pooled.session.available > 0) return pooled;
    }
  }

  #findFree(): PooledSession | undefined {
    const shared = this.#findShared();
    if (shared !== undefined) return shared;
    for (let pooled; (pooled = this.#idle.pop());) {
      // The sweep may be late, as after the machine has slept.
      if (performance.now() < pooled.expiry!) return pooled;
      // Close it later, since closing calls back into the pool.
      const { session } = pooled;
      queueMicrotask(() => session.close());
    }
  }

  #lend(pooled: PooledSession, borrower: Borrower): void {
    pooled.requests++;
    pooled.expiry = undefined;
    this.#unused = 0;
    borrower.start(pooled, this.#route);
    if (pooled.session.active === 0) this.#update(pooled);
  }

  #nextWaiter(): Waiter {
    const waiter = this.#replays.shift() ?? this.#arrivals.shift()!;
    waiter.timer.clear();
    return waiter;
  }

  #leave(queue: Queue<Waiter>, link: Link<Waiter>): void {
    if (!queue.remove(link)) return;
    link.value.timer.clear();
    if (this.#waiting === 0) this.#stopDialing();
  }

  #failWaiters(error: unknown, spared: number): void {
    while (this.#waiting > spared) this.#nextWaiter().borrower.fail(error);
  }

  #dispatch(): void {
    for (let free; this.#waiting > 0 && (free = this.#findFree());) {
      const { borrower, context } = this.#nextWaiter();
      this.#moved ||= free.responses > 0;
      runInContext(context, this.#lend.bind(this, free, borrower));
    }
    while (this.#waiting > this.#dials.size && this.#canDial()) {
      const controller = new AbortController();
      this.#dials.set(controller, withoutContext(() => this.#dial(controller)));
    }
    this.#watchQueue();
    if (this.#sessions.size === 0 && this.#dials.size === 0) this.#retire();
  }

  #watchQueue(): void {
    if (this.#waiting === 0) {
      this.#stallCheck?.clear();
      this.#stallCheck = undefined;
    } else if (this.#stallCheck === undefined) {
      this.#moved = false;
      this.#stallCheck = new Deadline(STALL_TIME, () => {
        this.#stallCheck = undefined;
        if (!this.#moved) this.#capacity.noteStall();
        this.#dispatch();
      });
    }
  }

  #canDial(): boolean {
    return this.#capacity.hasRoom(this.#dials.size, this.#expectsHttp2);
  }

  #dial(controller: AbortController): Promise<void> {
    return this.#route.open(controller.signal).then((pooled) => {
      if (!this.#dials.delete(controller)) return pooled.session.close();
      const { session } = pooled;
      this.#expectsHttp2 = session.version === "h2";
      this.#sessions.add(pooled);
      pooled.startIdling();
      if (this.#expectsHttp2) this.#shared.add(pooled);
      else this.#idle.push(pooled);
      session.onChange = this.#onChange.bind(this, pooled);
      session.closed.then(() => this.#onClosed(pooled));
      this.#onChange(pooled);
    }, (error) => {
      if (this.#dials.delete(controller)) this.#onDialFailed(error);
    });
  }

  #stopDialing(): void {
    const controllers = [...this.#dials.keys()];
    this.#dials.clear();
    for (const controller of controllers) {
      withoutContext(controller.abort, controller);
    }
    this.#dispatch();
  }

  /**
   * While another connection works, a failed dial fails one request. If none
   * works, it fails every queued request but one for each dial still under way.
   */
  #onDialFailed(error: unknown): void {
    const works = this.#sessions.values().some((it) => it.session.reusable);
    const spared = works ? this.#waiting - 1 : 0;
    this.#failWaiters(error, Math.max(spared, this.#dials.size));
    this.#dispatch();
  }

  #onChange(pooled: PooledSession): void {
    const next = this.#replays.first ?? this.#arrivals.first;
    if (
      next?.borrower.replayable === false && pooled.session.available > 0 &&
      pooled.awaitsFirstReuse
    ) {
      afterPoll(() => this.#offer(pooled));
    } else {
      this.#offer(pooled);
    }
  }

  #offer(pooled: PooledSession): void {
    this.#update(pooled);
    if (this.#waiting > 0) this.#dispatch();
  }

  #update(pooled: PooledSession): void {
    const { session } = pooled;
    this.#capacity.update(pooled);
    if (!session.reusable) {
      this.#withdraw(pooled);
    } else if (session.active === 0 && pooled.expiry === undefined) {
      pooled.startIdling();
      if (session.version !== "h2") this.#idle.push(pooled);
    }
  }

  #withdraw(pooled: PooledSession): void {
    const index = this.#idle.indexOf(pooled);
    if (index !== -1) this.#idle.splice(index, 1);
    if (!this.#shared.delete(pooled) && index === -1) return;
    // A server that turns every connection away must not be dialled for ever.
    if (
      pooled.requests > 0 || this.#waiting === 0 || ++this.#unused < MAX_UNUSED
    ) {
      return;
    }
    this.#unused = 0;
    const message =
      `Cannot send to ${this.#route.origin}: it closes each connection unused`;
    this.#failWaiters(new InterruptedError("refused", message), 0);
  }

  #onClosed(pooled: PooledSession): void {
    this.#withdraw(pooled);
    this.#capacity.remove(pooled);
    this.#dispatch();
  }

  #retire(): void {
    stopSweeping(this, this.#period);
    this.#onEmpty();
  }
}
