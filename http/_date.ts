import type { Field } from "./fields.ts";

let second = 0;
let field: Field = ["date", ""];

/** The `date` field for now, formatted once a second. */
export function dateField(): Field {
  const now = Math.floor(Date.now() / 1000);
  if (now !== second) {
    second = now;
    field = ["date", new Date(now * 1000).toUTCString()];
  }
  return field;
}

/** Whether `dateField` made this field, which then needs no check. */
export function isOwnDate(candidate: Field): boolean {
  return candidate === field;
}
