/**
 * Shares the event loop between costly WebSocket work and everything else.
 *
 * Inflating, compressing and parsing a flood of frames go in short steps. All
 * sockets share one slice of time in each turn, since one HTTP/2 connection can
 * carry hundreds. Work that finds the slice used up waits in a queue, and goes
 * on step by step, in rotation, after the sockets have been polled.
 *
 * @module
 */
import { setImmediate } from "node:timers";
import { afterPoll } from "../../_internal/poll.ts";
import { Queue } from "../../_internal/queue.ts";
import { TIME_SLICE } from "../../http/internal.ts";

const waiting = new Queue<() => void>();
/** When this turn's slice ends, or 0 if it has not begun. */
let sliceEnd = 0;
/** Set while the queue runs: whether the current job may still take its step. */
let mayStep: boolean | undefined;

/** Whether to take one more step now. After `false`, call `resumeLater`. */
export function hasTime(): boolean {
  if (mayStep) {
    mayStep = false;
    return true;
  }
  return (mayStep === undefined || waiting.size === 0) && isInSlice();
}

/** Calls `job`, which must not throw, when it may take at least one step. */
export function resumeLater(job: () => void): void {
  waiting.push(job);
  if (waiting.size === 1 && mayStep === undefined) afterPoll(runJobs);
}

function isInSlice(): boolean {
  const now = performance.now();
  if (sliceEnd === 0) {
    sliceEnd = now + TIME_SLICE;
    setImmediate(() => sliceEnd = 0);
  }
  return now < sliceEnd;
}

function runJobs(): void {
  isInSlice();
  do {
    mayStep = true;
    waiting.shift()!();
  } while (waiting.size > 0 && isInSlice());
  mayStep = undefined;
  if (waiting.size > 0) afterPoll(runJobs);
}
