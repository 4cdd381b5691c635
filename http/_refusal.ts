import type { Fields } from "./fields.ts";
import type { ResponseHead } from "./head.ts";
import { dateField } from "./_date.ts";

/** The response that tells a peer why its request is not served. */
export function refusal(
  status: number,
  message: string,
  lineEnd = "\n",
): { head: ResponseHead; body: Uint8Array } {
  const body = new TextEncoder().encode(message + lineEnd);
  const fields: Fields = [
    ["content-type", "text/plain;charset=UTF-8"],
    ["content-length", String(body.length)],
    dateField(),
  ];
  return { head: { status, fields }, body };
}
