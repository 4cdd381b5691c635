import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "./errors.ts";

/**
 * One header or trailer field. Names that Tercel reads are in lower case. Each
 * character of a value stands for one byte, as in `Headers`.
 */
export type Field = readonly [name: string, value: string];

/** Fields in the order of the wire. A name may repeat. */
export type Fields = readonly Field[];

/** What each ASCII character is in a token. Any other character is neither. */
const IN_TOKEN = 1;
const UPPER_CASE = 2;
const CHARACTERS = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return /[A-Z]/.test(character)
    ? IN_TOKEN | UPPER_CASE
    : +/[!#$%&'*+\-.^_`|~0-9a-z]/.test(character);
});
// RFC 9110 §5.5 lets a recipient keep other control characters, and real
// cookies hold them.
const UNSAFE_IN_VALUE = /[\0\r\n\u0100-\uffff]/;
/** More digits could pass the largest exact number. */
const MAX_DIGITS = 15;

/** Whether the text can be a field name or a method (RFC 9110 §5.6.2). */
export function isToken(text: string): boolean {
  return scanToken(text) !== 0;
}

/** 0 for no token. On names this short, a loop is faster than a `RegExp`. */
function scanToken(text: string): number {
  let seen = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    const kind = code < 128 ? CHARACTERS[code] : 0;
    if (kind === 0) return 0;
    seen |= kind;
  }
  return seen;
}

/** The number that the text spells in decimal digits, or -1. */
function parseDigits(text: string): number {
  if (text.length === 0 || text.length > MAX_DIGITS) return -1;
  let number = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 0x30;
    if (digit < 0 || digit > 9) return -1;
    number = number * 10 + digit;
  }
  return number;
}

/** Whether the text can be a field value: bytes, without CR, LF or NUL. */
export function isFieldValue(text: string): boolean {
  return !UNSAFE_IN_VALUE.test(text);
}

/**
 * The values of all fields with this lower-case name, joined with commas.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { getField } from "@tercel/net/http";
 *
 * assertEquals(getField([["vary", "a"], ["vary", "b"]], "vary"), "a, b");
 * assertEquals(getField([], "vary"), undefined);
 * ```
 */
export function getField(fields: Fields, name: string): string | undefined {
  let joined: string | undefined;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i];
    if (field[0] !== name) continue;
    joined = joined === undefined ? field[1] : `${joined}, ${field[1]}`;
  }
  return joined;
}

/** The members of a comma-separated list of tokens, in lower case. */
export function splitTokens(value: string | null | undefined): string[] {
  if (!value) return [];
  return value.toLowerCase().split(",").map(trimWhitespace).filter(Boolean);
}

/** Removes spaces and tabs. `trim` would also take bytes such as 0xA0. */
export function trimWhitespace(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isWhitespace(text.charCodeAt(start))) start++;
  while (end > start && isWhitespace(text.charCodeAt(end - 1))) end--;
  return end - start === text.length ? text : text.slice(start, end);
}

/** Whether the character is a space or a tab. */
export function isWhitespace(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** Lists headers as fields, with one field for each `set-cookie`. */
export function toFields(init: HeadersInit): Field[] {
  const fields: Field[] = [];
  // `forEach` takes a third of the time of iterating.
  (init instanceof Headers ? init : new Headers(init)).forEach(
    (value, name) => fields.push([name, value]),
  );
  return fields;
}

/** Gathers fields into `Headers`. */
export function toHeaders(fields: Fields): Headers {
  const headers = new Headers();
  for (const [name, value] of fields) headers.append(name, value);
  return headers;
}

/**
 * Whether a field with this lower-case name describes one connection, so that
 * it must not be passed on (RFC 9110 §7.6.1) or sent in HTTP/2.
 */
export function isConnectionField(name: string): boolean {
  return name === "connection" || name === "transfer-encoding" ||
    name === "keep-alive" || name === "upgrade" || name === "proxy-connection";
}

/** Checks a field that we are about to send, and gives its lower-case name. */
export function checkOutgoingField(field: Field): string {
  const name = checkOutgoingName(field[0]);
  if (isFieldValue(field[1])) return name;
  throw new TypeError(
    `Cannot send field "${
      field[0]
    }": the value holds CR, LF, NUL or a character above 255`,
  );
}

/** Checks the name of a field that we are about to send, and gives it in lower case. */
export function checkOutgoingName(name: string): string {
  // Nearly every response has these.
  if (name === "content-type" || name === "content-length" || name === "date") {
    return name;
  }
  const seen = scanToken(`${name}`);
  if (seen === IN_TOKEN) return name;
  if (seen !== 0) return name.toLowerCase();
  throw new TypeError(
    `Cannot send field ${JSON.stringify(name)}: the name is not a token`,
  );
}

/** Reads a `content-length` that we are about to send. */
export function checkOutgoingLength(value: string, earlier?: number): number {
  const length = parseDigits(`${value}`);
  if (length === -1 || earlier !== undefined) {
    throw new TypeError(
      `Cannot send content-length "${value}": it must be one whole number`,
    );
  }
  return length;
}

/** For a body of ours that passes its `content-length`. */
export function bodyTooLong(): RangeError {
  return new RangeError("Cannot send body: it is longer than content-length");
}

/** For a body of ours that ends before its `content-length`. */
export function bodyTooShort(missing: number): RangeError {
  return new RangeError(
    `Cannot end body: it is ${missing} bytes short of content-length`,
  );
}

/** Checks a whole body against `content-length`, before anything is sent. */
export function checkWholeBody(
  fields: Fields,
  body: Uint8Array | null | undefined,
): void {
  if (body === undefined) return;
  const declared = getField(fields, "content-length");
  if (declared === undefined) return;
  const missing = checkOutgoingLength(declared) - (body?.length ?? 0);
  if (missing !== 0) throw missing < 0 ? bodyTooLong() : bodyTooShort(missing);
}

/**
 * Reads a peer's `content-length`. Repeats are tolerated when they agree
 * (RFC 9110 §8.6).
 */
export function parseContentLength(value: string, earlier?: number): number {
  const plain = parseDigits(value);
  if (plain !== -1 && earlier === undefined) return plain;
  let length = earlier;
  for (const part of value.split(",")) {
    const number = parseDigits(trimWhitespace(part));
    if (number === -1) {
      throw new ProtocolError(
        `content-length is not a whole number: ${quote(value)}`,
      );
    }
    if (length !== undefined && length !== number) {
      throw new ProtocolError(
        `content-length has differing values: ${quote(value)}`,
      );
    }
    length = number;
  }
  return length!;
}

/** Whether a field would change framing or routing if it came as a trailer. */
export function isForbiddenTrailer(name: string): boolean {
  return name === "content-length" || name === "host" || name === "trailer" ||
    name === "te" || isConnectionField(name);
}
