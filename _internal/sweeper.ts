/**
 * Checks the deadlines of many connections with one timer, because a timer for
 * each request would cost as much as parsing it.
 *
 * @module
 */
import { setTimerRef } from "../_runtime/host.ts";

/** Something with deadlines. */
export interface Swept {
  /** Acts on every deadline before `now`, on the `performance.now()` clock. */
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
  let group = groups.get(period);
  if (group === undefined) {
    const members = new Set<Swept>();
    const timer = setInterval(() => {
      const now = performance.now();
      for (const each of members) each.sweep(now);
    }, period);
    setTimerRef(timer, false);
    groups.set(period, group = { members, timer });
  }
  group.members.add(member);
}

/** Stops sweeping, and the timer with its last member. */
export function stopSweeping(member: Swept, period: number): void {
  const group = groups.get(period);
  if (group?.members.delete(member) && group.members.size === 0) {
    clearInterval(group.timer);
    groups.delete(period);
  }
}
