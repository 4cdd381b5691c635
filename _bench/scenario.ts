/**
 * What a benchmark is. Each file in `scenarios/` default-exports a list of
 * scenarios; the programs that they start are in `programs/`, and `process.ts`
 * starts them on their cores.
 *
 * @module
 */

/** One round of one contender. */
export interface Sample {
  /** In the scenario's unit. */
  value: number;
  /** Wrong or missing responses. Any at all fail the run. */
  errors: number;
  /** The 99th percentile of latency, in milliseconds. */
  p99?: number;
  /** Resident bytes of the measured process after the round. */
  memory?: number;
  /** MiB by which it grew. */
  growth?: number;
  /** KiB that it took for each idle connection. */
  each?: number;
}

/** A contender whose processes are up. They stay up, idle, between rounds. */
export interface Running extends AsyncDisposable {
  /** Runs one round of about this long, checking that the answers are right. */
  measure(seconds: number): Promise<Sample>;
  /** Set if each round starts the measured process anew, and warms it up. */
  fresh?: boolean;
}

/** One implementation. The first of a scenario is Tercel. */
export interface Contender {
  name: string;
  start(): Promise<Running>;
}

/** What Tercel's medians should be. */
export interface Target {
  /** Default `value`. */
  of?: "value" | "p99" | "memory" | "growth" | "each";
  /** Makes the bound a ratio to the best of these contenders. */
  against?: string[];
  atLeast?: number;
  atMost?: number;
}

export interface Scenario {
  /** What to type to run it alone. A prefix runs all that match. */
  id: string;
  title: string;
  /** Such as `requests/s`. */
  unit: string;
  contenders: Contender[];
  targets: Target[];
}

/** A contender that starts what it needs anew in each round. */
export function perRound(name: string, measure: Running["measure"]): Contender {
  const running = { measure, fresh: true, async [Symbol.asyncDispose]() {} };
  return { name, start: () => Promise.resolve(running) };
}
