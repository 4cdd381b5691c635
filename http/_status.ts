import { STATUS_CODES } from "node:http";

/** The usual reason phrase of a status, or nothing. */
export function reasonPhrase(status: number): string {
  return STATUS_CODES[status] ?? "";
}
