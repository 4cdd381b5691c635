/**
 * Decodes the long keys and values of a form in steps. A megabyte of escapes
 * would otherwise hold the event loop for tens of milliseconds.
 *
 * @module
 */
import { socketsPolled } from "../_internal/poll.ts";
import { toBytes } from "./_percent.ts";

/** The most characters that are decoded in one step. */
export const LONG_PART = 64 * 1024;

/** By where each starts in the text. `undefined` is one with bad bytes. */
export type LongParts = Map<number, string | undefined>;

/** Decodes every key and value longer than `LONG_PART`, in ASCII text without "+". */
export async function decodeLongParts(
  text: string,
  charset = "utf-8",
): Promise<LongParts> {
  const parts: LongParts = new Map();
  for (let at = text.startsWith("?") ? 1 : 0; at + LONG_PART < text.length;) {
    const last = text.lastIndexOf("&", at + LONG_PART);
    if (last >= at) {
      at = last + 1;
      continue;
    }
    const end = text.indexOf("&", at);
    const pair = text.slice(at, end < 0 ? undefined : end);
    const [key] = pair.split("=", 1);
    for (const part of [key, pair.slice(key.length + 1)]) {
      if (part.length > LONG_PART && part.includes("%")) {
        parts.set(at, await decodeInSteps(part, charset));
      }
      at += part.length + 1;
    }
    // A key without "=" has no value to step over.
    if (key === pair) at--;
  }
  return parts;
}

async function decodeInSteps(
  text: string,
  charset: string,
): Promise<string | undefined> {
  const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
  let decoded = "";
  for (let start = 0, end = 0; start < text.length; start = end) {
    await socketsPolled();
    end = start + LONG_PART;
    // An escape must not be cut.
    if (text[end - 1] === "%") end -= 1;
    else if (text[end - 2] === "%") end -= 2;
    const stream = end < text.length;
    try {
      decoded += decoder.decode(toBytes(text.slice(start, end)), { stream });
    } catch {
      return undefined;
    }
  }
  return decoded;
}
