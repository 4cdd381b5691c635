/**
 * Checks the deadlines of many connections with one timer, because a timer for
 * each request would cost as much as parsing it.
 *
 * That timer is a {@linkcode Timeout}, so a sweep comes after what had arrived by
 * the time that it judges by. Sweeps run in no async context.
 *
 * @module
 */
import { withoutContext } from "./context.ts";
import { Timeout } from "./timeout.ts";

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
  timer?: Timeout;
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
  const group: Group = { members: new Set() };
  const wait = () => {
    group.timer = new Timeout((now) => {
      wait();
      for (const member of group.members) member.sweep(now);
    }, period).unref();
  };
  withoutContext(wait);
  groups.set(period, group);
  return group;
}

/** Stops sweeping, and the timer with its last member. */
export function stopSweeping(member: Swept, period: number): void {
  const group = groups.get(period);
  if (group?.members.delete(member) && group.members.size === 0) {
    group.timer!.clear();
    groups.delete(period);
  }
}
