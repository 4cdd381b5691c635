/**
 * Checks the deadlines of many connections with one timer, because a timer for
 * each request would cost as much as parsing it.
 *
 * Our own code may have held the event loop up while peers kept sending. So each
 * sweep notes the time, lets the loop deliver what had arrived by then, and only
 * then judges by that time. Sweeps run in no async context.
 *
 * @module
 */
import { setTimerRef } from "../_runtime/host.ts";
import { withoutContext } from "./context.ts";
import { socketsPolled } from "./poll.ts";

/** Something with deadlines. */
export interface Swept {
  /**
   * Acts on every deadline before `now`, on the `performance.now()` clock. That
   * may be some time ago, so a wait that starts here must read the clock itself.
   */
  sweep(now: number): void;
}

interface Group {
  readonly members: Set<Swept>;
  readonly timer: ReturnType<typeof setInterval>;
}

const groups = new Map<number, Group>();

/**
 * How often to sweep, in ms. A timeout may fire up to two periods late, which
 * is at most a quarter of its length.
 */
export function sweepPeriod(...timeouts: number[]): number {
  return Math.max(5, Math.min(1000, Math.floor(Math.min(...timeouts) / 8)));
}

/** Starts sweeping. The timer does not keep the process alive. */
export function startSweeping(member: Swept, period: number): void {
  (groups.get(period) ?? startGroup(period)).members.add(member);
}

function startGroup(period: number): Group {
  const members = new Set<Swept>();
  let polling = false;
  const sweep = async () => {
    if (polling) return;
    const now = performance.now();
    polling = true;
    await socketsPolled();
    polling = false;
    for (const member of members) member.sweep(now);
  };
  const timer = withoutContext(() => setInterval(sweep, period));
  setTimerRef(timer, false);
  const group = { members, timer };
  groups.set(period, group);
  return group;
}

/** Stops sweeping, and the timer with its last member. */
export function stopSweeping(member: Swept, period: number): void {
  const group = groups.get(period);
  if (group?.members.delete(member) && group.members.size === 0) {
    clearInterval(group.timer);
    groups.delete(period);
  }
}
