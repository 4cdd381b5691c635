import { quote } from "../_internal/quote.ts";
import { UrlError } from "./errors.ts";

// RFC 3986 §3.3: a segment holds unreserved characters, sub-delims, ":", "@".
export const SEGMENT = String.raw`\w\-.~!$&'()*+,;=:@`;

const STRAY = /%(?![0-9a-f]{2})/i;
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** Matches what is neither an escape, nor fit for a segment, nor in `more`. */
export function unescapedOutside(more: string): RegExp {
  return new RegExp(`[^${SEGMENT}%${more}]+|%(?![0-9a-f]{2})`, "gi");
}

/** The escape of a byte. */
export function escapeByte(byte: number): string {
  return (byte < 16 ? "%0" : "%") + byte.toString(16).toUpperCase();
}

/** Escapes, as UTF-8, whatever a global pattern matches. */
export function escapeMatches(text: string, pattern: RegExp): string {
  if (!text.isWellFormed()) {
    throw new UrlError(
      "encoding",
      `Cannot escape ${quote(text)}: it holds a lone surrogate`,
    );
  }
  return text.replace(pattern, escapeAll);
}

function escapeAll(text: string): string {
  return encodeURIComponent(text)
    .replace(/[!'()*~]/g, (mark) => escapeByte(mark.charCodeAt(0)));
}

/** The decoder for a charset's label, or `undefined` for UTF-8. */
export function decoderFor(
  charset: string | undefined,
): TextDecoder | undefined {
  if (charset === undefined) return undefined;
  let decoder;
  try {
    decoder = new TextDecoder(charset, { fatal: true });
  } catch {
    throw new RangeError(`Cannot use charset ${quote(charset)}: it is unknown`);
  }
  if (decoder.encoding.startsWith("utf-16")) {
    throw new RangeError(
      `Cannot use charset ${quote(charset)}: URLs need one that extends ASCII`,
    );
  }
  return decoder.encoding === "utf-8" ? undefined : decoder;
}

/** Decodes escapes and keeps a stray `%`. Gives `undefined` for bad bytes. */
export function decodePercent(
  text: string,
  decoder: TextDecoder | undefined,
): string | undefined {
  try {
    // It would throw for a stray "%", and a throw for each pair is too slow.
    if (decoder === undefined && !STRAY.test(text)) {
      return decodeURIComponent(text);
    }
    // Whole runs of ASCII, since in Shift_JIS or GBK a character's second byte
    // may be sent as a plain letter.
    return text.replace(
      /[^\u0080-\uffff]+/g,
      (run) => (decoder ?? UTF8).decode(toBytes(run)),
    );
  } catch {
    return undefined;
  }
}

/** The bytes that ASCII text with escapes stands for. */
export function toBytes(ascii: string): Uint8Array {
  const bytes = new Uint8Array(ascii.length);
  let length = 0;
  for (let i = 0; i < ascii.length; i++) {
    let byte = ascii.charCodeAt(i);
    if (byte === 0x25) {
      const escaped = hexByte(ascii, i + 1);
      if (escaped >= 0) {
        byte = escaped;
        i += 2;
      }
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

/** The byte that two hex digits spell, or a negative number. */
export function hexByte(text: string, index: number): number {
  return hexDigit(text.charCodeAt(index)) << 4 |
    hexDigit(text.charCodeAt(index + 1));
}

function hexDigit(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lower = code | 0x20;
  return lower >= 0x61 && lower <= 0x66 ? lower - 0x57 : -1;
}

/** The end of a message about bytes that did not decode. */
export function notText(decoder: TextDecoder | undefined): string {
  return decoder
    ? `is not ${decoder.encoding}`
    : "is not UTF-8; if it is in another charset, set the charset option";
}
