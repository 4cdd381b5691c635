/**
 * Hands a topic's messages to its listeners without holding the event loop.
 *
 * Each turn of the event loop has a budget of work, shared by all topics. While
 * it lasts, a message goes to every listener at once. Past it, messages gather
 * in the topic's log, and later turns make passes over the listeners, giving
 * each a whole batch. So the busier a topic is, the more messages share one
 * write to a socket. A listener's cursor is the number of its next entry.
 *
 * @module
 */
import { setImmediate } from "node:timers";
import { withoutContext } from "../../_internal/context.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { Queue } from "../../_internal/queue.ts";
import { type Delivery, LARGEST_MESSAGE } from "./payload.ts";

/** A subscription or a joined socket. Neither method may throw. */
export interface Listener {
  /** Kept by the {@linkcode FanOut}. */
  cursor: number;
  deliver(delivery: Delivery): void;
  /** Messages are missing between the last delivery and the next. */
  gap(): void;
}

/** Work is counted in bytes delivered. This much takes a few milliseconds. */
const TURN_BUDGET = 8 * 1024 * 1024;
/** The work of one write to a socket, whatever its size. */
const VISIT_COST = 16 * 1024;
/** The most bytes that one pass gives a listener, unless one message is larger. */
const BATCH_SIZE = 128 * 1024;
/** With this many bytes in a topic's log, publishers in this process wait. */
const BUSY_LOG = 1024 * 1024;
/**
 * With this many bytes in all logs, a topic that is a batch behind loses
 * messages. With twice as many, every topic does.
 */
const FULL_LOGS = 2 * LARGEST_MESSAGE;

const waitingTopics = new Queue<FanOut>();
let loggedBytes = 0;
let budget = TURN_BUDGET;
let scheduled = false;

function spend(work: number): void {
  budget -= work;
  if (scheduled) return;
  scheduled = true;
  withoutContext(() => setImmediate(endTurn));
}

function endTurn(): void {
  if (budget > 0) startTurn();
  else socketsPolled().then(startTurn);
}

function startTurn(): void {
  scheduled = false;
  budget = TURN_BUDGET;
  while (budget > 0 && waitingTopics.size > 0) waitingTopics.shift()!.resume();
}

interface Pass {
  readonly listeners: Iterator<Listener>;
  /** The number of the first entry that is not in this pass. */
  readonly until: number;
  readonly bytes: number;
}

/** The listeners of one topic. */
export class FanOut {
  readonly listeners: Set<Listener> = new Set();
  /** What some listener has yet to get. `null` is a gap. */
  readonly #log: (Delivery | null)[] = [];
  /** The number of the first entry in the log. */
  #start = 0;
  /** The highest cursor of any listener. */
  #furthest = 0;
  #bytes = 0;
  #pass: Pass | undefined;
  #room: PromiseWithResolvers<void> | undefined;

  /** The listener gets what is pushed from now on. */
  add(listener: Listener): void {
    listener.cursor = this.#furthest = this.#start + this.#log.length;
    this.listeners.add(listener);
  }

  /** Gives the listener at once all that was pushed before now. */
  flush(listener: Listener): void {
    this.#catchUp(listener, this.#start + this.#log.length);
  }

  /** Takes a message, or `null` for a gap. */
  push(entry: Delivery | null): void {
    const log = this.#log;
    const limit = this.#bytes >= BATCH_SIZE ? FULL_LOGS : 2 * FULL_LOGS;
    if (loggedBytes >= limit) entry = null;
    if (entry === null && log.at(-1) === null && this.#isUnseen()) return;
    this.#bytes += entry?.cost ?? 0;
    loggedBytes += entry?.cost ?? 0;
    // No listener may find itself in the async context of a publisher.
    if (log.push(entry) === 1) withoutContext(this.resume, this);
  }

  /** While the log is long, a promise of the moment when it no longer is. */
  room(): Promise<void> | undefined {
    if (this.#bytes < BUSY_LOG) return undefined;
    return (this.#room ??= Promise.withResolvers()).promise;
  }

  /** Works on one pass while the budget lasts, and queues the rest. */
  resume(): void {
    while (budget > 0) {
      const pass = this.#pass ??= this.#startPass();
      const { done, value } = pass.listeners.next();
      if (done) {
        this.#endPass(pass);
        break;
      }
      spend(VISIT_COST + pass.bytes);
      this.#catchUp(value, pass.until);
    }
    if (this.#log.length === 0) return;
    waitingTopics.push(this);
    spend(0);
  }

  /** Whether every listener, even the newest, will get the last entry. */
  #isUnseen(): boolean {
    return this.#furthest < this.#start + this.#log.length;
  }

  #startPass(): Pass {
    const log = this.#log;
    let count = 0;
    let bytes = 0;
    while (count < log.length && bytes < BATCH_SIZE) {
      bytes += log[count++]?.cost ?? 0;
    }
    const until = this.#start + count;
    return { listeners: this.listeners.values(), until, bytes };
  }

  #endPass({ until, bytes }: Pass): void {
    this.#pass = undefined;
    this.#log.splice(0, until - this.#start);
    this.#start = until;
    this.#bytes -= bytes;
    loggedBytes -= bytes;
    if (this.#bytes >= BUSY_LOG) return;
    this.#room?.resolve();
    this.#room = undefined;
  }

  #catchUp(listener: Listener, until: number): void {
    this.#furthest = Math.max(this.#furthest, until);
    while (listener.cursor < until) {
      const entry = this.#log[listener.cursor++ - this.#start];
      if (entry === null) listener.gap();
      else listener.deliver(entry);
    }
  }
}
