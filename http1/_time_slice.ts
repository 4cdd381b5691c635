import { setImmediate } from "node:timers";
import { afterPoll } from "../_internal/poll.ts";
import { TIME_SLICE } from "../http/internal.ts";

/** The clock is read once in this many steps. */
const STEPS = 4;

/** Counts turns of the event loop, but only those in which someone asks. */
let turn = 0;
let counting = false;

function currentTurn(): number {
  if (!counting) setImmediate(endTurn);
  counting = true;
  return turn;
}

function endTurn(): void {
  counting = false;
  turn++;
}

/**
 * Limits how long one connection works in one turn of the event loop. One read
 * can hold thousands of pipelined requests or one-byte chunks, and handling
 * them needs no I/O, so nothing else would make the session stop.
 */
export class TimeSlice {
  /** Whether the session must do no work until `resume` is called. */
  paused = false;
  readonly #resume: () => void;
  #steps = 0;
  #turn = -1;
  #since = 0;

  constructor(resume: () => void) {
    this.#resume = resume;
  }

  /** Counts a step. If the time is used up, pauses until others have run. */
  spent(): boolean {
    if (this.paused) return true;
    if (++this.#steps < STEPS) return false;
    this.#steps = 0;
    const now = performance.now();
    if (this.#turn !== currentTurn()) {
      this.#turn = turn;
      this.#since = now;
    }
    if (now - this.#since < TIME_SLICE) return false;
    this.paused = true;
    afterPoll(() => {
      this.paused = false;
      this.#resume();
    });
    return true;
  }
}
