import { checkLimit, MAX_PAIRS, quote } from "./_check.ts";
import { decodePercent, decoderFor, notText } from "./_percent.ts";
import { UrlError } from "./errors.ts";
import type { QueryOptions } from "./query.ts";

/** A decoded key and value. The value is `null` if the key has no `=`. */
export type QueryPair = [key: string, value: string | null];

/**
 * Decodes a query into its pairs, in order. It skips a leading `?` and empty
 * pairs, and reads `+` as a space.
 *
 * @example
 * ```ts
 * import { scanQuery } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(scanQuery("?q=a+b&&tags%5B%5D=x=y&debug"), [
 *   ["q", "a b"],
 *   ["tags[]", "x=y"],
 *   ["debug", null],
 * ]);
 * ```
 */
export function scanQuery(
  query: string,
  options: Pick<QueryOptions, "maxPairs" | "charset"> = {},
): QueryPair[] {
  if (typeof query !== "string") {
    throw new TypeError(
      `Cannot decode query: it is of type ${typeof query}, not a string`,
    );
  }
  const maxPairs = checkLimit(options.maxPairs ?? MAX_PAIRS, "maxPairs");
  const decoder = decoderFor(options.charset);
  const text = query.replaceAll("+", " ");
  const pairs: QueryPair[] = [];
  // The next "=" and "%" are remembered across pairs. That keeps the scan
  // linear, and text without escapes is never searched a second time.
  let equals = -1;
  let percent = -1;
  for (let start = text[0] === "?" ? 1 : 0, end; start < text.length;) {
    end = find(text, "&", start);
    if (end > start) {
      if (pairs.length >= maxPairs) {
        throw new RangeError(
          `Cannot decode query: it has more than ${maxPairs} pairs`,
        );
      }
      if (equals < start) equals = find(text, "=", start);
      if (percent < start) percent = find(text, "%", start);
      const keyEnd = Math.min(equals, end);
      let key = text.slice(start, keyEnd);
      if (percent < keyEnd) {
        key = decodePercent(key, decoder) ?? refuse("the key", key, decoder);
        percent = find(text, "%", keyEnd);
      }
      let value = keyEnd < end ? text.slice(keyEnd + 1, end) : null;
      if (value !== null && percent < end) {
        value = decodePercent(value, decoder) ??
          refuse("the value of", key, decoder);
      }
      pairs.push([key, value]);
    }
    start = end + 1;
  }
  return pairs;
}

function find(text: string, character: string, from: number): number {
  const index = text.indexOf(character, from);
  return index < 0 ? text.length : index;
}

function refuse(what: string, key: string, decoder?: TextDecoder): never {
  throw new UrlError(
    "encoding",
    `Cannot decode query: ${what} ${quote(key)} ${notText(decoder)}`,
    key,
  );
}
