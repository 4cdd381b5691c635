import {
  type Field,
  isFieldValue,
  isToken,
  isWhitespace,
  trimWhitespace,
} from "../http/fields.ts";
import { fieldFault } from "./_faults.ts";
import { knownName } from "./_known_names.ts";

const FRAMING = /content-length|transfer-encoding/i;

/**
 * Parses a request's field lines from offset `start` (RFC 9112 §5). It refuses
 * every line that a proxy in front could read another way.
 */
export function parseFields(block: string, start: number): Field[] {
  const fields: Field[] = [];
  const hasNul = block.includes("\0");
  // The lines all end alike. So where they end in CRLF, finding the next CR
  // both finds the line's end and shows that its value holds no other.
  const crlf = block.endsWith("\r\n");
  while (start < block.length) {
    let end = crlf ? block.indexOf("\r", start) : -1;
    let next = end + 2;
    const clean = crlf && !hasNul && block.charCodeAt(end + 1) === 0x0a;
    if (!clean) end = lineEnd(block, next = block.indexOf("\n", start) + 1);
    const field = parseLine(block, start, end, clean);
    if (field === undefined) throw badLine(block.slice(start, end), fields);
    fields.push(field);
    start = next;
  }
  return fields;
}

/** The fields of a response. */
export interface ResponseFields {
  readonly fields: Field[];
  /** Whether a line was repaired or dropped that may have been about framing. */
  readonly doubtful: boolean;
}

/**
 * Parses a response's field lines as browsers do. It joins folded lines (RFC
 * 9112 §5.2), removes white space before a colon (§5.1), reads a bare CR as a
 * space (§2.2) and drops lines that have no usable name. Only NUL is refused.
 */
export function parseResponseFields(
  block: string,
  start: number,
): ResponseFields {
  const fields: Field[] = [];
  let doubtful = false;
  /** The field that a folded line would continue. */
  let last: Field | undefined;
  while (start < block.length) {
    const next = block.indexOf("\n", start) + 1;
    const end = lineEnd(block, next);
    let field = parseLine(block, start, end, false);
    if (field === undefined) {
      const raw = block.slice(start, end);
      const continued = isWhitespace(raw.charCodeAt(0)) ? last : undefined;
      if (raw.includes("\0")) {
        throw fieldFault("A field line holds NUL", raw, continued?.[0]);
      }
      const line = raw.replaceAll("\r", " ");
      if (continued === undefined) {
        field = repairLine(line);
        doubtful = true;
      } else {
        const [name, value] = fields.pop()!;
        field = [name, trimWhitespace(`${value} ${trimWhitespace(line)}`)];
        doubtful ||= line !== raw || FRAMING.test(`${name} ${line}`);
      }
    }
    if (field !== undefined) fields.push(field);
    last = field;
    start = next;
  }
  return { fields, doubtful };
}

/** Where the text ends of the line before offset `next`. */
export function lineEnd(block: string, next: number): number {
  return block.charCodeAt(next - 2) === 0x0d ? next - 2 : next - 1;
}

/** The field of a well-formed line. A `clean` one is known to hold no CR or NUL. */
function parseLine(
  block: string,
  start: number,
  end: number,
  clean: boolean,
): Field | undefined {
  const colon = block.indexOf(":", start);
  if (colon === -1 || colon > end) return undefined;
  let name = knownName(block, start, colon);
  if (name === undefined) {
    name = block.slice(start, colon);
    if (!isToken(name)) return undefined;
    name = name.toLowerCase();
  }
  start = colon + 1;
  while (start < end && isWhitespace(block.charCodeAt(start))) start++;
  while (end > start && isWhitespace(block.charCodeAt(end - 1))) end--;
  const value = block.slice(start, end);
  return clean || isFieldValue(value) ? [name, value] : undefined;
}

function repairLine(line: string): Field | undefined {
  const colon = line.indexOf(":");
  if (colon === -1 || isWhitespace(line.charCodeAt(0))) return undefined;
  const name = trimWhitespace(line.slice(0, colon));
  if (!isToken(name)) return undefined;
  return [name.toLowerCase(), trimWhitespace(line.slice(colon + 1))];
}

/** Says why `parseLine` refused a line. */
function badLine(line: string, before: Field[]): Error {
  if (isWhitespace(line.charCodeAt(0))) {
    return fieldFault("A field line is folded", line, before.at(-1)?.[0]);
  }
  const colon = line.indexOf(":");
  if (colon === -1) return fieldFault("A field line has no colon", line);
  return isToken(line.slice(0, colon))
    ? fieldFault("A field value holds CR or NUL", line)
    : fieldFault("A field name is no token", line.slice(0, colon + 1));
}
