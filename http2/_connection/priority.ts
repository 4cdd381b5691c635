export const DEFAULT_URGENCY = 3;
export const URGENCIES = 8;

const URGENCY = /(?:^|,)[ \t]*u=([0-7])[ \t]*(?=$|[,;])/g;

/** The urgency in a `priority` value: the last valid one (RFC 9218 §4.1). */
export function parseUrgency(value: string | undefined): number {
  let urgency = DEFAULT_URGENCY;
  if (value === undefined) return urgency;
  URGENCY.lastIndex = 0;
  for (let match; (match = URGENCY.exec(value));) urgency = Number(match[1]);
  return urgency;
}
