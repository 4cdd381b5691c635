/**
 * Checks of options. Each takes the value and then its name, returns the value,
 * and throws an error that names the option. The generic ones let `undefined`
 * pass, for options that have no default.
 *
 * @module
 */
import { inspect } from "../_runtime/host.ts";

/** A whole number of 0 or more, or `Infinity`. */
export function checkCount(value: number, name: string): number {
  if (value === Infinity || Number.isInteger(value) && value >= 0) return value;
  throw outOfRange(value, name, "a whole number of 0 or more");
}

/** Milliseconds, where 0 means no wait. */
export function checkDuration(value: number, name: string): number {
  if (typeof value === "number" && value >= 0) return value;
  throw outOfRange(value, name, "0 or more milliseconds");
}

/** A limit of 0 or more. `NaN` is refused, as it would turn the limit off. */
export function checkLimit(value: number, name: string): number {
  if (value >= 0) return value;
  throw outOfRange(value, name, "0 or more");
}

/** A size or timeout above 0, or `Infinity`. */
export function checkPositive<T extends number | undefined>(
  value: T,
  name: string,
): T {
  if (value === undefined || typeof value === "number" && value > 0) {
    return value;
  }
  throw outOfRange(value, name, "above 0");
}

/** A whole number from `least` to `most`. */
export function checkInteger<T extends number | undefined>(
  value: T,
  name: string,
  least: number,
  most: number,
): T {
  if (value === undefined) return value;
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw outOfRange(value, name, `an integer from ${least} to ${most}`);
}

/** One of `choices`. Unlike the others, it throws a `TypeError`. */
export function checkChoice<T>(
  value: T,
  name: string,
  choices: readonly unknown[],
): T {
  if (value === undefined || choices.includes(value)) return value;
  const list = choices.map((choice) => inspect(choice)).join(" or ");
  throw new TypeError(cannotUse(value, name, list));
}

function outOfRange(value: unknown, name: string, wanted: string): RangeError {
  return new RangeError(cannotUse(value, name, wanted));
}

function cannotUse(value: unknown, name: string, wanted: string): string {
  return `Cannot use ${inspect(value)} as ${name}: it must be ${wanted}`;
}
