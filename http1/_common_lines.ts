/**
 * The lines that nearly every response has, as bytes. Copying one costs a
 * third of checking and encoding it.
 *
 * @module
 */
import { encodeLatin1 } from "../_internal/bytes.ts";
import type { Field } from "../http/fields.ts";
import { isOwnDate } from "../http/internal.ts";

/** The status line of a plain 200. */
export const OK_LINE: Uint8Array = encodeLatin1("HTTP/1.1 200 OK\r\n");

const TYPE_LINES = new Map([
  "application/json",
  "text/html; charset=utf-8",
  "text/plain;charset=UTF-8",
].map((type) => [type, encodeLine(["content-type", type])]));

let date: Field | undefined;
let dateLine: Uint8Array;

/** The whole line of a common field, which needs no check. */
export function commonLine(field: Field): Uint8Array | undefined {
  if (field === date) return dateLine;
  if (isOwnDate(field)) return dateLine = encodeLine(date = field);
  return field[0] === "content-type" ? TYPE_LINES.get(field[1]) : undefined;
}

function encodeLine([name, value]: Field): Uint8Array {
  return encodeLatin1(`${name}: ${value}\r\n`);
}
