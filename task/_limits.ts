/** The default bound of every queue in this module. */
export const MAX_QUEUED = 2 ** 20;

/** Gives back a count that is whole and not negative, or `Infinity`. */
export function checkCount(count: number, name: string): number {
  if (count === Infinity || Number.isInteger(count) && count >= 0) return count;
  throw new RangeError(
    `Cannot use ${count} as ${name}: it is not a whole number of 0 or more`,
  );
}

/** Gives back a duration that is not negative. */
export function checkDuration(milliseconds: number, name: string): number {
  if (typeof milliseconds === "number" && milliseconds >= 0) {
    return milliseconds;
  }
  throw new RangeError(
    `Cannot use ${milliseconds} as ${name}: it is not 0 or more milliseconds`,
  );
}
