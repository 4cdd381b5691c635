/** Combining marks, and the two letters whose compatibility form is one. */
const RUN_OF_MARKS = /[\p{M}\uff9e\uff9f]{32}/u;

/**
 * Whether a peer's text is safe to give to `normalize`, which sorts each run of
 * combining marks in quadratic time: one header can take most of a second.
 * Real text has no run longer than 30 (UAX #15 §13).
 */
export function canNormalize(text: string): boolean {
  return !RUN_OF_MARKS.test(text);
}
