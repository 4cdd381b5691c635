/**
 * Lets concurrent misses share one request to the origin.
 *
 * The first miss for a key starts a flight, and later ones wait for it to end.
 * They are handed nothing: each looks in the store again, so the usual rules
 * decide who may see the response. If a response turns out to be of no use to
 * others, its key is marked, and requests for it stop waiting for each other
 * until one is cacheable again.
 *
 * @module
 */
import { startTimer } from "../../_internal/async.ts";
import { withoutContext } from "../../_internal/context.ts";
import { watchSignal } from "../../_internal/signals.ts";
import { hashOf } from "./hash.ts";

/** A flight lasts until its body is read, which a caller may never do. */
const MAX_FLIGHTS = 1024;
const MARK_SLOTS = 4096;

/** The requests to the origin that others may wait for. */
export class Flights {
  /** Oldest first. */
  readonly #byKey = new Map<string, Flight>();
  /** Hashes of the marked keys. A collision only costs a wait or a request. */
  readonly #marks = new Uint32Array(MARK_SLOTS);

  get(key: string): Flight | undefined {
    return this.#byKey.get(key);
  }

  /** Starts a flight. Others find it only if it leads, as the first for an unmarked key. */
  start(key: string, url: string, leads: boolean): Flight {
    const hash = hashOf(key);
    const slot = hash % MARK_SLOTS;
    const flight = new Flight(url, (outcome) => {
      if (this.#byKey.get(key) === flight) this.#byKey.delete(key);
      if (outcome === "unshareable") this.#marks[slot] = hash;
      else if (outcome === "stored") this.#marks[slot] = 0;
    });
    if (!leads || this.#marks[slot] === hash || this.#byKey.has(key)) {
      return flight;
    }
    this.#byKey.set(key, flight);
    if (this.#byKey.size > MAX_FLIGHTS) {
      this.#byKey.values().next().value!.end("failed");
    }
    return flight;
  }

  /** Ends the flights for a URL that has changed, or else all of them. */
  abandon(url?: string): void {
    for (const flight of this.#byKey.values()) {
      if (url === undefined || url === flight.url) flight.end("failed");
    }
  }
}

/** With `"failed"`, nothing was learnt about whether the key can be shared. */
export type Outcome = "stored" | "unshareable" | "failed";

/** One request to the origin. */
export class Flight {
  readonly url: string;
  readonly #onEnd: (outcome: Outcome) => void;
  readonly #waiters = new Set<() => void>();
  #readAhead: (() => Promise<void>) | undefined;
  #ended = false;

  constructor(url: string, onEnd: (outcome: Outcome) => void) {
    this.url = url;
    this.#onEnd = onEnd;
  }

  /** Waits for its end, or `timeout` milliseconds. Rejects if the signal aborts. */
  wait(signal: AbortSignal, timeout: number): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const wake = (): void => {
        this.#waiters.delete(wake);
        clearTimeout(timer);
        unwatch();
        if (signal.aborted) reject(signal.reason);
        else resolve();
      };
      const timer = startTimer(() => this.end("unshareable"), timeout);
      const unwatch = watchSignal(signal, wake);
      this.#waiters.add(wake);
      this.#hurry();
    });
  }

  /** Gives the way to read the response's body if others are waiting for it. */
  onDemand(readAhead: () => Promise<void>): void {
    this.#readAhead = readAhead;
    if (this.#waiters.size > 0) this.#hurry();
  }

  /** Wakes those who wait. A later call only corrects the outcome. */
  end(outcome: Outcome): void {
    this.#ended = true;
    this.#readAhead = undefined;
    this.#onEnd(outcome);
    for (const wake of this.#waiters) wake();
  }

  #hurry(): void {
    // The reading may go on after the request that asked for it has left.
    withoutContext(() =>
      this.#readAhead?.().then(() => this.#ended || this.end("unshareable"))
    );
    this.#readAhead = undefined;
  }
}
