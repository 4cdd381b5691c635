/**
 * Runs a scenario, and judges its targets.
 *
 * @module
 */
import { median } from "./median.ts";
import type { Sample, Scenario, Target } from "./scenario.ts";

export interface Result {
  scenario: Scenario;
  /** The rounds of each contender, in the scenario's order. */
  samples: Sample[][];
}

export interface Verdict {
  target: Target;
  /** The contender compared with, if the bound is a ratio. */
  peer: string | undefined;
  reached: number;
  met: boolean;
}

/**
 * A warm-up, then rounds in which each contender takes its turn to be first.
 * V8 gives back the heap of a process that idles for some seconds, so each turn
 * begins with a run that is not timed.
 */
export async function runScenario(
  scenario: Scenario,
  rounds: number,
  seconds: number,
  onProgress: (text: string) => void,
): Promise<Result> {
  await using stack = new AsyncDisposableStack();
  const running = [];
  for (const { start } of scenario.contenders) {
    running.push(stack.use(await start()));
  }
  const samples: Sample[][] = running.map(() => []);
  /** Faults of the runs that are not timed, which count with the next that is. */
  const carried = running.map(() => 0);
  for (let round = 0; round <= rounds; round++) {
    for (let turn = 0; turn < running.length; turn++) {
      const index = (round + turn) % running.length;
      const step = round === 0 ? "warm-up" : `round ${round}/${rounds}`;
      onProgress(`${scenario.id}: ${step}, ${scenario.contenders[index].name}`);
      const { fresh, measure } = running[index];
      if (!fresh) carried[index] += (await measure(seconds)).errors;
      if (round === 0) continue;
      const sample = await measure(seconds);
      samples[index].push({
        ...sample,
        errors: sample.errors + carried[index],
      });
      carried[index] = 0;
    }
  }
  return { scenario, samples };
}

export function medianOf(
  samples: Sample[],
  key: keyof Sample,
): number | undefined {
  const values = samples.flatMap((sample) => sample[key] ?? []);
  return values.length > 0 ? median(values) : undefined;
}

export function countErrors(samples: Sample[]): number {
  return samples.reduce((sum, sample) => sum + sample.errors, 0);
}

export function judge({ scenario, samples }: Result): Verdict[] {
  const names = scenario.contenders.map((contender) => contender.name);
  return scenario.targets.map((target) => {
    const { of = "value", against = [], atLeast, atMost } = target;
    const figure = (name: string) =>
      medianOf(samples[names.indexOf(name)], of)!;
    const ascending = against.toSorted((a, b) => figure(a) - figure(b));
    const peer = ascending.at(atLeast === undefined ? 0 : -1);
    const reached = figure(names[0]) / (peer === undefined ? 1 : figure(peer));
    const met = reached >= (atLeast ?? -Infinity) &&
      reached <= (atMost ?? Infinity);
    return { target, peer, reached, met };
  });
}
