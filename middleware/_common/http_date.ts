// RFC 9110 §5.6.7. `Date.parse` alone would take "0" for the year 2000.
const WITH_ZONE =
  /^[a-z]+, \d\d?[ -][a-z]{3}[ -]\d{2,4} \d\d:\d\d:\d\d (?:GMT|UTC)$/i;
const ASCTIME = /^[a-z]{3} [a-z]{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/i;

/** An HTTP date in milliseconds, or `NaN`, which fails every comparison. */
export function parseHttpDate(text: string | null): number {
  if (text === null) return NaN;
  if (WITH_ZONE.test(text)) return Date.parse(text);
  return ASCTIME.test(text) ? Date.parse(`${text} GMT`) : NaN;
}
