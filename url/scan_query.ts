import { blame } from "./_faults.ts";
import { Scanner } from "./_scanner.ts";
import type { QueryOptions } from "./query.ts";

/** A decoded key and value. The value is `null` if the key has no `=`. */
export type QueryPair = [key: string, value: string | null];

/**
 * Decodes a query into its pairs, in order. It skips a leading `?` and empty
 * pairs, and reads `+` as a space.
 *
 * @throws {UrlError} If a key or value is not text in the charset.
 * @throws {RangeError} If there are more than `maxPairs` pairs.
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
  options?: Pick<QueryOptions, "maxPairs" | "charset">,
): QueryPair[] {
  const scanner = new Scanner(query, options);
  const pairs: QueryPair[] = [];
  try {
    while (scanner.next()) pairs.push([scanner.key, scanner.value]);
  } catch (error) {
    throw blame(error, query);
  }
  return pairs;
}
