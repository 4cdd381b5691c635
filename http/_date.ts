import { turnTime } from "../_internal/turn.ts";
import type { Field } from "./fields.ts";

let checkedAt = 0;
let second = 0;
let field: Field = ["date", ""];

/** The `date` field for this turn of the event loop, formatted once a second. */
export function dateField(): Field {
  const time = turnTime();
  if (time === checkedAt) return field;
  checkedAt = time;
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
