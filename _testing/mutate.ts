/**
 * Seeded mutation of well-formed input.
 *
 * @module
 */
import * as fc from "fast-check";

const BYTES = [...'\r\n\0\t "%*+,-./019:;=[\\]afxF{}\x7f\x80\xff'];

/**
 * `count` texts, each a sample with up to three edits. An edit replaces a few
 * characters with nothing, a troublesome byte or a piece of a sample.
 */
export function mutations(
  samples: readonly string[],
  count: number,
  seed = 1,
): Promise<string[]> {
  const sample = fc.constantFrom(...samples);
  const piece = fc.tuple(sample, fc.nat(), fc.nat(24))
    .map(([text, at, size]) => text.substr(at % text.length, size));
  const insert = fc.oneof(fc.constant(""), fc.constantFrom(...BYTES), piece);
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), insert), {
    minLength: 1,
    maxLength: 3,
  });
  const mutated = fc.tuple(sample, edits).map(([text, changes]) => {
    for (const [place, cut, inserted] of changes) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + inserted + text.slice(at + cut);
    }
    return text;
  });
  return fc.sample(mutated, { seed, numRuns: count });
}

/**
 * Fails unless `parse` throws only these errors for mutations of the samples,
 * and none for the samples themselves.
 */
export async function assertOnlyThrows(
  types: readonly (abstract new (...args: never[]) => Error)[],
  samples: readonly string[],
  parse: (text: string) => unknown,
  count = 2000,
): Promise<void> {
  for (const text of samples) await parse(text);
  for (const text of await mutations(samples, count)) {
    try {
      await parse(text);
    } catch (cause) {
      if (types.some((type) => cause instanceof type)) continue;
      throw new Error(`Stray error for ${JSON.stringify(text)}`, { cause });
    }
  }
}
