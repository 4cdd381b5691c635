/**
 * Runs jobs at the end of this turn of the event loop, after every promise
 * that can settle without I/O has. That is what lets all that one turn
 * produces go out in one write. One immediate serves all connections.
 *
 * @module
 */
import { setImmediate } from "node:timers";
import { withoutContext } from "./context.ts";

/** An object rather than a function, to save a closure for each request. */
export interface TurnJob {
  /** Must not throw. */
  onTurnEnd(): void;
}

const jobs: (TurnJob | undefined)[] = [];
/** What `turnTime` gives, or 0 once it must read the clock again. */
let time = 0;
const SETTLED = Promise.resolve();

/**
 * Queues a job, to run in no async context, and gives its place. One queued by a
 * job runs in the same turn.
 */
export function atTurnEnd(job: TurnJob): number {
  const place = jobs.push(job) - 1;
  if (place === 0) withoutContext(scheduleJobs);
  return place;
}

/** Drops a job if it has yet to run, so that all it holds can be collected. */
export function cancelJob(job: TurnJob, place: number): void {
  if (jobs[place] === job) jobs[place] = undefined;
}

function scheduleJobs(): void {
  setImmediate(runJobs);
}

function runJobs(): void {
  for (let i = 0; i < jobs.length; i++) {
    try {
      jobs[i]?.onTurnEnd();
    } catch (error) {
      // Throw it later, so that a bug in one job does not stop the jobs of
      // other connections.
      queueMicrotask(() => {
        throw error;
      });
    }
  }
  jobs.length = 0;
  time = 0;
}

/**
 * `performance.now()` at some earlier moment of this turn. A busy turn serves
 * many connections, and this saves reading the clock for each.
 */
export function turnTime(): number {
  if (time !== 0) return time;
  // Without a job, nothing would tell that the turn has ended.
  if (jobs.length === 0) SETTLED.then(forgetTime);
  return time = performance.now();
}

function forgetTime(): void {
  if (jobs.length === 0) time = 0;
}

/** Resolves at the end of this turn. */
export function nextTurn(): Promise<void> {
  return new Promise((onTurnEnd) => atTurnEnd({ onTurnEnd }));
}
