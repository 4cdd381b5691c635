import { ProtocolError } from "../http/errors.ts";
import {
  type Field,
  isFieldValue,
  isToken,
  isWhitespace,
  trimWhitespace,
} from "../http/fields.ts";

/**
 * Parses the field lines of a block from offset `start` (RFC 9112 §5). A user
 * agent must `unfold` continued lines; a server refuses them (§5.2).
 */
export function parseFields(
  block: string,
  start: number,
  unfold: boolean,
): Field[] {
  const fields: Field[] = [];
  while (start < block.length) {
    const next = block.indexOf("\n", start) + 1;
    const end = lineEnd(block, next);
    if (isWhitespace(block.charCodeAt(start))) {
      const last = unfold ? fields.pop() : undefined;
      if (last === undefined) throw new ProtocolError("A field line is folded");
      const more = parseValue(block, start, end, last[0]);
      fields.push([last[0], trimWhitespace(`${last[1]} ${more}`)]);
    } else {
      const colon = block.indexOf(":", start);
      if (colon === -1 || colon > end) {
        throw new ProtocolError("A field line has no colon");
      }
      const name = block.slice(start, colon);
      if (!isToken(name)) throw new ProtocolError("A field name is no token");
      fields.push([
        name.toLowerCase(),
        parseValue(block, colon + 1, end, name),
      ]);
    }
    start = next;
  }
  return fields;
}

/** Where the text ends of the line before offset `next`. */
export function lineEnd(block: string, next: number): number {
  return block.charCodeAt(next - 2) === 0x0d ? next - 2 : next - 1;
}

function parseValue(
  block: string,
  start: number,
  end: number,
  name: string,
): string {
  while (start < end && isWhitespace(block.charCodeAt(start))) start++;
  while (end > start && isWhitespace(block.charCodeAt(end - 1))) end--;
  const value = block.slice(start, end);
  if (isFieldValue(value)) return value;
  throw new ProtocolError(`The value of "${name}" holds CR or NUL`);
}
