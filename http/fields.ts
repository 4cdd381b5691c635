import { quote } from "../_internal/quote.ts";
import { ProtocolError } from "./errors.ts";

/**
 * One header or trailer field. Names that Tercel reads are in lower case. Each
 * character of a value stands for one byte, as in `Headers`.
 */
export type Field = readonly [name: string, value: string];

/** Fields in the order of the wire. A name may repeat. */
export type Fields = readonly Field[];

const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;
// RFC 9110 §5.5 lets a recipient keep other control characters, and real
// cookies hold them.
const UNSAFE_IN_VALUE = /[\0\r\n\u0100-\uffff]/;
const DIGITS = /^\d{1,15}$/;

/** Whether the text can be a field name or a method (RFC 9110 §5.6.2). */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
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
  return text.slice(start, end);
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
  const name = field[0];
  if (!isToken(name)) {
    throw new TypeError(
      `Cannot send field ${JSON.stringify(name)}: the name is not a token`,
    );
  }
  if (!isFieldValue(field[1])) {
    throw new TypeError(
      `Cannot send field "${name}": the value holds CR, LF, NUL or a character above 255`,
    );
  }
  return name.toLowerCase();
}

/** Reads a `content-length` that we are about to send. */
export function checkOutgoingLength(value: string, earlier?: number): number {
  if (!DIGITS.test(value) || earlier !== undefined) {
    throw new TypeError(
      `Cannot send content-length "${value}": it must be one whole number`,
    );
  }
  return Number(value);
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
  let length = earlier;
  for (const part of value.includes(",") ? value.split(",") : [value]) {
    const digits = trimWhitespace(part);
    if (!DIGITS.test(digits)) {
      throw new ProtocolError(
        `content-length is not a whole number: ${quote(value)}`,
      );
    }
    if (length !== undefined && length !== Number(digits)) {
      throw new ProtocolError(
        `content-length has differing values: ${quote(value)}`,
      );
    }
    length = Number(digits);
  }
  return length!;
}

/** Whether a field would change framing or routing if it came as a trailer. */
export function isForbiddenTrailer(name: string): boolean {
  return name === "content-length" || name === "host" || name === "trailer" ||
    name === "te" || isConnectionField(name);
}
