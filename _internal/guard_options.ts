/**
 * Catches a misspelt option whose absence would leave something unguarded, such
 * as `certFile` for `cert`, which would otherwise serve in cleartext.
 *
 * @module
 */
import { inspect } from "../_runtime/host.ts";

/** The options of one function that guard something. */
export interface GuardedOptions {
  /** What takes the options, for the message, such as `serve()`. */
  readonly owner: string;
  /** The right names. The first is the example shown for a bare value. */
  readonly guards: readonly string[];
  /** Other libraries' names, each with the advice to give, such as `"cert"`. */
  readonly aliases?: Readonly<Record<string, string>>;
  /** Right names that guard nothing, but could pass for a slip of a guard's. */
  readonly others?: readonly string[];
}

/**
 * Refuses a bare value in place of the options, another library's name for a
 * guard, and a near miss of a guard's name. A wrong name is let through if its
 * value is `undefined` or the right name is given too. Other keys are ignored.
 *
 * @throws {TypeError} With the right spelling.
 */
export function checkGuardedOptions(
  options: unknown,
  { owner, guards, aliases = {}, others = [] }: GuardedOptions,
): void {
  if (options === undefined || options === null) return;
  if (typeof options !== "object" || isBareObject(options)) {
    // The value is left out, since it may be a secret.
    throw new TypeError(
      `Cannot use the options of ${owner}: they must be an object, such as { ${
        guards[0]
      }: ... }`,
    );
  }
  const given = options as Record<string, unknown>;
  for (const key of Object.keys(given)) {
    if (given[key] === undefined) continue;
    if (guards.includes(key) || others.includes(key)) continue;
    const right = Object.hasOwn(aliases, key)
      ? aliases[key]
      : guards.find((guard) => isNearMiss(key, guard));
    if (right === undefined || given[right] !== undefined) continue;
    throw new TypeError(
      `Cannot use the option ${inspect(key)} of ${owner}: use ${right}`,
    );
  }
}

function isBareObject(value: object): boolean {
  return Array.isArray(value) || value instanceof RegExp ||
    value instanceof Set || value instanceof URL;
}

/**
 * Whether two names differ only in case, separators and one slip: a letter
 * added, dropped, changed or swapped with its neighbour. In a short name only a
 * plural counts, since one letter can make it another word.
 */
function isNearMiss(key: string, name: string): boolean {
  const [a, b] = [key, name].map((it) => it.toLowerCase().replace(/[-_]/g, ""));
  if (a === b || a === `${b}s` || `${a}s` === b) return true;
  if (b.length < 6) return false;
  let i = 0;
  while (a[i] === b[i]) i++;
  const restsMatch = (inA: number, inB: number) =>
    a.slice(i + inA) === b.slice(i + inB);
  return restsMatch(1, 0) || restsMatch(0, 1) || restsMatch(1, 1) ||
    (a[i] === b[i + 1] && a[i + 1] === b[i] && restsMatch(2, 2));
}
