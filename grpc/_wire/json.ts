/**
 * The text of JSON messages, to and from bytes.
 *
 * @module
 */
import { quote } from "../../_internal/quote.ts";

/**
 * What a codec throws when its complaint is only about the peer's own bytes,
 * and so is safe to tell the peer. Any other error stays a hidden `cause`.
 */
export class MalformedMessage extends TypeError {}

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

export function encodeText(text: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(text);
}

/** @throws {MalformedMessage} If the bytes are not a JSON object. */
export function decodeJsonObject(bytes: Uint8Array): Record<string, unknown> {
  const json = decodeJson(bytes);
  if (isObject(json)) return json;
  throw new MalformedMessage("it must be a JSON object");
}

export function isObject(json: unknown): json is Record<string, unknown> {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

/** @throws {MalformedMessage} If the bytes are not JSON in UTF-8. */
export function decodeJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(decoder.decode(bytes));
  } catch (cause) {
    // Only the start is shown, since a message may hold secrets.
    const start = quote(bytes.subarray(0, 16));
    const what = bytes.length > 16 ? `what starts with ${start}` : start;
    throw new MalformedMessage(`${what} is not JSON`, { cause });
  }
}
