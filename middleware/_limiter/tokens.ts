/**
 * The limiter's tokens, and who holds which.
 *
 * There are two pools: active tokens for requests that compute, and long tokens
 * for those that wait on I/O. A `Holder` owns the tokens of one request, or of
 * one connection and all its requests. Each request has a `Seat` in its holder,
 * which is busy, aside (in a long task) or gone.
 *
 * After every change, the holder brings its tokens in line with its seats. With
 * a busy seat, it releases its long token and waits for an active one. With all
 * seats aside, it waits for a long token, and releases the active one only once
 * it has that. With no seats, a connection keeps its active token for the next
 * request, unless it has stepped aside or been upgraded.
 *
 * @module
 */
import { ignore, startTimer } from "../../_internal/async.ts";
import { withoutContext } from "../../_internal/context.ts";
import type { Permit, Semaphore } from "../../task/semaphore.ts";

/** The two kinds of token. */
export interface Pools {
  readonly active: Semaphore;
  readonly long: Semaphore;
}

/** Who gets the next active token: work under way, a newcomer, then a listener. */
export const PRIORITY = { resume: 1, admit: 0, accept: -1 } as const;

/** Waits for a token. Gives a function that withdraws the wait. */
export function request(
  pool: Semaphore,
  priority: number,
  onToken: (permit: Permit) => void,
): () => void {
  const controller = new AbortController();
  const { signal } = controller;
  // A semaphore's wait ends when the current `Task` is stopped. This one belongs
  // to a whole request or connection, and not to the code that began it.
  withoutContext(() =>
    pool.acquire({ signal, priority }).then(
      (permit) => signal.aborted ? permit.release() : onToken(permit),
      ignore,
    )
  );
  return () => controller.abort(null);
}

/**
 * Holds the token of a request, or of a connection for all of its requests. It
 * steps aside while all that are open are long tasks.
 */
export class Holder {
  /** Whether it ever gave up its active token for a long task. */
  steppedAside = false;
  /** Whether it carries a WebSocket or the like, and so may stay for hours. */
  upgraded = false;
  readonly #pools: Pools;
  #active: Permit | undefined;
  #long: Permit | undefined;
  #withdrawActive: (() => void) | undefined;
  #withdrawLong: (() => void) | undefined;
  /** Open requests that need the active token, and those that do not. */
  readonly #busy = new Set<Seat>();
  readonly #aside = new Set<Seat>();
  #closed = false;

  constructor(pools: Pools, active: Permit) {
    this.#pools = pools;
    this.#active = active;
  }

  /** Whether its requests may compute. */
  get ready(): boolean {
    return this.#active !== undefined || this.#closed;
  }

  place(seat: Seat, where: "busy" | "aside" | "gone"): void {
    this.#busy.delete(seat);
    this.#aside.delete(seat);
    if (where === "busy") this.#busy.add(seat);
    if (where === "aside") this.#aside.add(seat);
    this.#settle();
  }

  close(): void {
    this.#closed = true;
    this.#settle();
  }

  /** Brings the tokens in line with what the open requests need. */
  #settle(): void {
    const busy = !this.#closed && this.#busy.size > 0;
    const aside = !this.#closed && !busy && this.#aside.size > 0;
    if (aside) this.#seekLong();
    else {
      this.#withdrawLong?.();
      this.#long?.release();
      this.#withdrawLong = this.#long = undefined;
    }
    const retired = !aside && (this.steppedAside || this.upgraded);
    if (busy) this.#seekActive();
    else if (this.#closed || this.#long || retired) {
      this.#withdrawActive?.();
      this.#active?.release();
      this.#withdrawActive = this.#active = undefined;
    }
    if (this.ready) { for (const seat of this.#busy) seat.wake(); }
  }

  #seekLong(): void {
    if (this.#long || this.#withdrawLong) return;
    const { long } = this.#pools;
    this.#long = long.tryAcquire();
    if (this.#long) this.steppedAside = true;
    else {
      this.#withdrawLong = request(long, 0, (permit) => {
        this.#withdrawLong = undefined;
        this.#long = permit;
        this.steppedAside = true;
        this.#settle();
      });
    }
  }

  #seekActive(): void {
    if (this.#active || this.#withdrawActive) return;
    const { active } = this.#pools;
    this.#active = active.tryAcquire();
    if (this.#active) return;
    this.#withdrawActive = request(active, PRIORITY.resume, (permit) => {
      this.#withdrawActive = undefined;
      this.#active = permit;
      this.#settle();
    });
  }
}

/** One request of a holder, with the timer that delays its stepping aside. */
export class Seat {
  /** Whether a long task has been started, even if its delay is still running. */
  started = false;
  ended = false;
  readonly #holder: Holder;
  #timer: ReturnType<typeof startTimer>;
  #waiter: PromiseWithResolvers<void> | undefined;

  constructor(holder: Holder) {
    this.#holder = holder;
    holder.place(this, "busy");
  }

  start(delay: number): void {
    if (this.started || this.ended) return;
    this.started = true;
    const stepAside = (): void => {
      this.#holder.place(this, "aside");
      // An earlier `stop()` no longer needs to wait for an active token.
      this.wake();
    };
    if (delay === 0) stepAside();
    else this.#timer = startTimer(stepAside, delay);
  }

  /** Gives a promise only if there is a token to wait for. */
  stop(): Promise<void> | undefined {
    if (this.ended) return undefined;
    this.started = false;
    clearTimeout(this.#timer);
    this.#holder.place(this, "busy");
    if (this.#holder.ready) return undefined;
    return (this.#waiter ??= Promise.withResolvers()).promise;
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.started = false;
    clearTimeout(this.#timer);
    this.#holder.place(this, "gone");
    this.wake();
  }

  wake(): void {
    this.#waiter?.resolve();
    this.#waiter = undefined;
  }
}
