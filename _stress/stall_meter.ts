import process from "node:process";

/**
 * Finds the longest turn of the event loop, by a timer that is due every
 * millisecond. The clock counts the time that other processes took, and CPU time
 * comes in steps of 10 ms, so the lesser of the two bounds a turn.
 */
export class StallMeter {
  /** In milliseconds. */
  longest = 0;
  #last = { cpu: Infinity, clock: Infinity };

  /** Starts measuring, without keeping the process alive. */
  start(): this {
    Deno.unrefTimer(setInterval(() => this.tick(), 1));
    return this;
  }

  /** Gives `longest`, and starts again. */
  take(): number {
    const { longest } = this;
    this.longest = 0;
    return longest;
  }

  tick(): void {
    const { user, system } = process.threadCpuUsage();
    const now = { cpu: (user + system) / 1000, clock: performance.now() };
    const { cpu, clock } = this.#last;
    const turn = Math.min(now.cpu - cpu + 10, now.clock - clock);
    this.longest = Math.max(this.longest, turn);
    this.#last = now;
  }
}
