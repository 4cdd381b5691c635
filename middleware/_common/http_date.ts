/**
 * The three forms of an HTTP date (RFC 9110 §5.6.7), in any case (RFC 9111
 * §4.2). `Date.parse` would take "0" for the year 2000, and February 31 too.
 *
 * @module
 */

const TIME = String.raw`(?<time>(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60))`;
const WEEKDAY = "(?:mon|tue|wed|thu|fri|sat|sun)";
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const MONTH = `(?<month>${MONTHS.join("|")})`;

const STRICT = [
  String.raw`${WEEKDAY}, (?<day>\d\d) ${MONTH} (?<year>\d{4}) ${TIME} GMT`,
  String
    .raw`${WEEKDAY}[a-z]{0,3}day, (?<day>\d\d)-${MONTH}-(?<year>\d\d) ${TIME} GMT`,
  String.raw`${WEEKDAY} ${MONTH} (?<day>[ \d]\d) ${TIME} (?<year>\d{4})`,
].map(toPattern);
/** Mixtures of the first two forms, and UTC for GMT. */
const SLOPPY = toPattern(
  String
    .raw`[a-z]+, (?<day>\d\d?)[ -]${MONTH}[ -](?<year>\d\d|\d{4}) ${TIME} (?:GMT|UTC)`,
);

/** A date in milliseconds, or `NaN`, which fails every comparison. */
export function parseStrictDate(text: string | null): number {
  if (text === null) return NaN;
  for (const pattern of STRICT) {
    const match = pattern.exec(text);
    if (match !== null) return toTime(match);
  }
  return NaN;
}

/** The same, but it forgives the slips that servers commonly make. */
export function parseHttpDate(text: string | null): number {
  const match = text === null ? null : SLOPPY.exec(text);
  return match === null ? parseStrictDate(text) : toTime(match);
}

function toPattern(source: string): RegExp {
  return new RegExp(`^${source}$`, "i");
}

function toTime(match: RegExpExecArray): number {
  const { day, month, year, time } = match.groups!;
  const date = new Date(0);
  date.setUTCFullYear(
    fullYear(year),
    MONTHS.indexOf(month.toLowerCase()),
    +day,
  );
  if (date.getUTCDate() !== +day) return NaN;
  const [hours, minutes, seconds] = time.split(":").map(Number);
  return date.setUTCHours(hours, minutes, seconds);
}

/** Two digits mean the latest such year that is at most 50 years ahead. */
function fullYear(year: string): number {
  if (year.length === 4) return +year;
  const latest = new Date(Date.now()).getUTCFullYear() + 50;
  return latest - (latest - +year) % 100;
}
