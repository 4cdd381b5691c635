/** Positions, in order, at which to cut an input. A repeat is an empty chunk. */
export type Cuts = readonly number[];

/**
 * Ways to cut an input of this length, the simplest first so that a failure is
 * reported in its plainest form. They are the same on every run.
 */
export function* waysToCut(length: number, maxCuts: number): Generator<Cuts> {
  if (length < maxCuts) {
    for (let at = 0; at <= length; at++) yield [at];
  } else {
    // Headers and terminators lie at the two ends, so those get most cuts.
    const third = Math.ceil(maxCuts / 3);
    for (let i = 0; i < third; i++) {
      yield* [[i], [Math.floor(length * (i + 0.5) / third)], [length - i]];
    }
  }
  for (const size of [1, 2, 3, 7]) {
    const count = Math.max(0, Math.ceil(length / size) - 1);
    yield Array.from({ length: count }, (_, index) => (index + 1) * size);
  }
  let seed = 1;
  const position = () => (seed = seed * 48271 % 0x7fffffff) % (length + 1);
  for (let round = 0; round < 16; round++) {
    const cuts = Array.from({ length: 2 + round }, position);
    yield [...cuts, cuts[0]].sort((a, b) => a - b);
  }
}
