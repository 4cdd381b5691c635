/** Someone else's text, made safe and short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** Gives back a limit. `NaN` would pass every comparison, and so lift it. */
export function checkLimit(limit: number, name: string): number {
  if (limit >= 0) return limit;
  throw new RangeError(`Cannot use ${limit} as ${name}: it is not 0 or more`);
}

export const MAX_KEY_PARTS = 8;
export const MAX_PAIRS = 10_000;
