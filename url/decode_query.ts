import type { Query, QueryOptions } from "./query.ts";
import { assignQueryValue, splitQueryKey } from "./query_key.ts";
import { scanQuery } from "./scan_query.ts";

/**
 * Decodes a query into nested lists and objects. Only `[]` makes a list, however
 * many items it has, and a number in brackets is a name like any other. A
 * malformed query throws a `UrlError`, and one past a limit a `RangeError`.
 *
 * @example
 * ```ts
 * import { decodeQuery } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(decodeQuery("?q=red+wine&user[tags][]=a&debug"), {
 *   q: "red wine",
 *   user: { tags: ["a"] },
 *   debug: null,
 * });
 * assertEquals(decodeQuery("a=1&a=2", { repeated: "collect" }), {
 *   a: ["1", "2"],
 * });
 * ```
 */
export function decodeQuery(query: string, options?: QueryOptions): Query {
  const decoded: Query = {};
  for (const pair of scanQuery(query, options)) {
    const parts = splitQueryKey(pair[0], options);
    assignQueryValue(decoded, parts, pair[1], options);
  }
  return decoded;
}
