import { setTimerRef, type Timer } from "../_runtime/host.ts";
import { startTimer } from "./async.ts";
import { socketsPolled } from "./poll.ts";

/** A timer that is this many ms late shows that the event loop was held up. */
const LATE = 10;
/** The most ms that the loop then gets to catch up. */
const MAX_CATCH_UP = 2000;

/**
 * A time limit on a peer. When the time is up, it first lets the event loop
 * deliver what has arrived, because a timer that is due fires before the sockets
 * are polled. If our own code held the loop up, it also waits as long as it was
 * late: one poll does not reach all sockets when thousands are ready.
 */
export class Timeout {
  #timer: Timer | undefined;
  #onExpiry: ((firedAt: number) => void) | undefined;
  #referenced = true;

  /**
   * `onExpiry` runs in the present async context. All that had arrived by
   * `firedAt`, on the `performance.now()` clock, has been delivered.
   *
   * A limit that is `firm` only polls. That is for a limit on a whole request,
   * where our own delay counts too.
   */
  constructor(
    onExpiry: (firedAt: number) => void,
    milliseconds: number,
    kind?: "firm",
  ) {
    const due = kind === "firm" ? Infinity : performance.now() + milliseconds;
    this.#onExpiry = onExpiry;
    this.#timer = startTimer(() => this.#fire(due), milliseconds);
  }

  clear(): void {
    clearTimeout(this.#timer);
    // A timer keeps its async context alive.
    this.#timer = this.#onExpiry = undefined;
  }

  /** Lets the process end before the time is up. */
  unref(): this {
    this.#referenced = false;
    if (this.#timer !== undefined) setTimerRef(this.#timer, false);
    return this;
  }

  #fire(due: number): void {
    const now = performance.now();
    const expire = () => socketsPolled().then(() => this.#onExpiry?.(now));
    if (now - due < LATE) return void expire();
    this.#timer = setTimeout(expire, Math.min(now - due, MAX_CATCH_UP));
    if (!this.#referenced) this.unref();
  }
}
