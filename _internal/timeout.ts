import { setTimerRef, type Timer } from "../_runtime/host.ts";
import { startTimer } from "./async.ts";
import { socketsPolled } from "./poll.ts";

/**
 * A time limit on a peer. When the time is up, it first lets the event loop
 * deliver what has arrived: our own code may have held the loop up, and a timer
 * that is due fires before the sockets are polled.
 */
export class Timeout {
  readonly #timer: Timer | undefined;
  #onExpiry: (() => void) | undefined;

  /** `onExpiry` runs in the present async context. */
  constructor(onExpiry: () => void, milliseconds: number) {
    this.#onExpiry = onExpiry;
    this.#timer = startTimer(() => {
      socketsPolled().then(() => this.#onExpiry?.());
    }, milliseconds);
  }

  clear(): void {
    clearTimeout(this.#timer);
    this.#onExpiry = undefined;
  }

  /** Lets the process end before the time is up. */
  unref(): this {
    if (this.#timer !== undefined) setTimerRef(this.#timer, false);
    return this;
  }
}
