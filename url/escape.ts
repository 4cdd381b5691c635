import { blame } from "./_faults.ts";
import { quote } from "../_internal/quote.ts";
import {
  decodePercent,
  decoderFor,
  escapeMatches,
  notText,
  SEGMENT,
} from "./_percent.ts";
import { UrlError } from "./errors.ts";

/** Says how escaped bytes become text. */
export interface CharsetOptions {
  /**
   * A label that `TextDecoder` knows, such as `"windows-1252"`.
   *
   * @default {"utf-8"}
   */
  charset?: string;
}

const NOT_PLAIN = /[^\w.-]+/g;
const NOT_PATH = new RegExp(`[^${SEGMENT}/]+`, "g");
const NOT_FRAGMENT = new RegExp(`[^${SEGMENT}/?]+`, "g");

/**
 * Escapes all but ASCII letters, digits and `_.-`, which is safe in any part of
 * a URL.
 *
 * @throws {UrlError} If the text holds a lone surrogate.
 *
 * @example
 * ```ts
 * import { escape } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(escape("hello world!"), "hello%20world%21");
 * assertEquals(escape("café"), "caf%C3%A9");
 * ```
 */
export function escape(text: string): string {
  return escapeMatches(text, NOT_PLAIN);
}

/**
 * Escapes what RFC 3986 §3.3 does not allow in a path. Slashes stay.
 *
 * @throws {UrlError} If the path holds a lone surrogate.
 */
export function escapePath(path: string): string {
  return escapeMatches(path, NOT_PATH);
}

/**
 * Escapes what RFC 3986 §3.5 does not allow in a fragment.
 *
 * @throws {UrlError} If the text holds a lone surrogate.
 */
export function escapeFragment(fragment: string): string {
  return escapeMatches(fragment, NOT_FRAGMENT);
}

/**
 * Decodes escapes, once. A stray `%` and a `+` stay as they are.
 *
 * @throws {UrlError} If the bytes are not text in the charset.
 * @throws {RangeError} If the charset is unknown.
 *
 * @example
 * ```ts
 * import { unescape } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(unescape("caf%c3%a9%20100%"), "café 100%");
 * assertEquals(unescape("caf%E9", { charset: "latin1" }), "café");
 * ```
 */
export function unescape(
  text: string,
  { charset }: CharsetOptions = {},
): string {
  const decoder = decoderFor(charset);
  const decoded = decodePercent(text, decoder);
  if (decoded !== undefined) return decoded;
  const message = `Cannot unescape ${quote(text)}: it ${notText(decoder)}`;
  throw blame(new UrlError("encoding", message), text);
}

/**
 * Decodes a path but keeps `%2F` and `%5C`, so that no new segment appears.
 * It throws as {@linkcode unescape} does.
 *
 * @example
 * ```ts
 * import { unescapePath } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(unescapePath("/my%20music/AC%2FDC"), "/my music/AC%2FDC");
 * ```
 */
export function unescapePath(path: string, options?: CharsetOptions): string {
  try {
    if (options?.charset === undefined) {
      return unescape(path.replace(/%(?=2f|5c)/gi, "%25"));
    }
    // In Shift_JIS, %5C can be half of a character, so only decoding can tell.
    return path.replace(
      /[^/\\]+/g,
      (segment) => unescape(segment, options).replace(/[/\\]/g, escape),
    );
  } catch (error) {
    throw blame(error, path);
  }
}
