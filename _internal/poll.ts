/**
 * Waits until the event loop has polled the sockets.
 *
 * One immediate is not enough. Node and Bun may run it before their next poll.
 * Deno's scheduler, Tokio, polls only once in 61 turns while there is work to
 * do, and even a timer that is due fires without a poll.
 *
 * @module
 */
import { setImmediate } from "node:timers";
import { IS_DENO } from "../_runtime/host.ts";
import { withoutContext } from "./context.ts";
import { Queue } from "./queue.ts";

const TURNS = IS_DENO ? 64 : 2;

const waiting = new Queue<{ due: number; resolve(): void }>();
let turn = 0;

/**
 * Resolves once what had reached any socket has been given to its reader. On an
 * idle loop that takes well under a millisecond. All callers share the turns.
 */
export function socketsPolled(): Promise<void> {
  if (waiting.size === 0) withoutContext(() => setImmediate(countTurn));
  return new Promise((resolve) => waiting.push({ due: turn + TURNS, resolve }));
}

/** Like `socketsPolled`, for a connection's work, which has no async context. */
export function afterPoll(callback: () => void): void {
  withoutContext(() => socketsPolled().then(callback));
}

function countTurn(): void {
  turn++;
  while (waiting.first?.due === turn) waiting.shift()!.resolve();
  if (waiting.size > 0) setImmediate(countTurn);
}
