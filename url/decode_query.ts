import { checkLimit } from "../_internal/checks.ts";
import { MAX_KEY_PARTS } from "./_defaults.ts";
import { blame } from "./_faults.ts";
import { setOwn } from "./_nesting.ts";
import { Scanner } from "./_scanner.ts";
import type { Query, QueryOptions } from "./query.ts";
import { assignQueryValue, splitQueryKey } from "./query_key.ts";

/**
 * Decodes a query into nested lists and objects. Only `[]` makes a list, however
 * many items it has, and a number in brackets is a name like any other.
 *
 * @throws {UrlError} If the query is malformed.
 * @throws {RangeError} If it passes a limit.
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
  try {
    return decode(query, options);
  } catch (error) {
    throw blame(error, query);
  }
}

function decode(query: string, options: QueryOptions | undefined): Query {
  const decoded: Query = {};
  const scanner = new Scanner(query, options);
  const limit = checkLimit(
    options?.maxKeyParts ?? MAX_KEY_PARTS,
    "maxKeyParts",
  );
  // While all keys are plain, none can conflict, which saves a look-up for each.
  let plain = options?.repeated !== "collect";
  while (scanner.next()) {
    let { parts } = scanner;
    if (parts === undefined || parts.length > limit) {
      parts = splitQueryKey(scanner.key, options);
    }
    plain &&= parts.length === 1 && parts[0] !== "";
    if (plain) setOwn(decoded, parts[0], scanner.value);
    else assignQueryValue(decoded, parts, scanner.value, options);
  }
  return decoded;
}
