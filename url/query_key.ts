import { checkLimit } from "../_internal/checks.ts";
import { quote } from "../_internal/quote.ts";
import { MAX_KEY_PARTS } from "./_defaults.ts";
import { limitError } from "./_faults.ts";
import {
  continues,
  getOwn,
  isLeaf,
  isObject,
  joinKey,
  setOwn,
} from "./_nesting.ts";
import { UrlError } from "./errors.ts";
import type { Query, QueryOptions, QueryValue } from "./query.ts";

/**
 * Splits a decoded key into its name and what each pair of brackets holds. An
 * empty part stands for a list. A key whose brackets do not pair up in this way
 * is one part, as typed.
 *
 * @throws {RangeError} If it has more than `maxKeyParts` parts.
 *
 * @example
 * ```ts
 * import { splitQueryKey } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(splitQueryKey("items[][name]"), ["items", "", "name"]);
 * assertEquals(splitQueryKey("range[0"), ["range[0"]);
 * ```
 */
export function splitQueryKey(
  key: string,
  options?: Pick<QueryOptions, "maxKeyParts">,
): string[] {
  const limit = checkLimit(
    options?.maxKeyParts ?? MAX_KEY_PARTS,
    "maxKeyParts",
  );
  const parts = split(key, limit) ?? [key];
  if (parts.length <= limit) return parts;
  throw limitError(
    `Cannot use query key ${quote(key)}: it has more than ${limit} parts`,
    400,
  );
}

const OPEN = 0x5b;
const CLOSE = 0x5d;

/** It collects no more than one part past the limit, but checks all brackets. */
function split(key: string, limit: number): string[] | undefined {
  if (key.charCodeAt(key.length - 1) !== CLOSE) return undefined;
  const parts = [];
  let start = 0;
  let inside = false;
  for (let i = 0; i < key.length; i++) {
    const code = key.charCodeAt(i);
    if (code === OPEN) {
      if (inside || start > 0 && start < i) return undefined;
      if (start === 0) parts.push(key.slice(0, i));
    } else if (code === CLOSE) {
      if (!inside) return undefined;
      if (parts.length <= limit) parts.push(key.slice(start, i));
    } else continue;
    inside = !inside;
    start = i + 1;
  }
  return parts;
}

/**
 * Puts a value into a query at the place that the key parts name, making lists
 * and objects on the way.
 *
 * @throws {UrlError} If the name is empty, or the place has another shape.
 *
 * @example
 * ```ts
 * import { assignQueryValue } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * const query = {};
 * assignQueryValue(query, ["user", "tags", ""], "a");
 * assertEquals(query, { user: { tags: ["a"] } });
 * ```
 */
export function assignQueryValue(
  query: Query,
  parts: readonly string[],
  value: string | null,
  options?: Pick<QueryOptions, "repeated">,
): void {
  if (!parts[0]) {
    const key = joinKey(parts);
    throw new UrlError(
      "empty-key",
      `Cannot decode query: the key ${quote(key)} has an empty name`,
      key,
    );
  }
  const collect = options?.repeated === "collect";
  const last = parts.length - 1;
  let place: Query | QueryValue[] = query;
  for (let i = 0; i < last; i++) {
    const wantsList = parts[i + 1] === "";
    let inner: QueryValue | undefined;
    if (Array.isArray(place)) {
      inner = place.at(-1);
      if (!continues(inner, parts, i + 1)) {
        place.push(inner = wantsList ? [] : {});
      }
    } else {
      inner = getOwn(place, parts[i]);
      if (inner === undefined) {
        setOwn(place, parts[i], inner = wantsList ? [] : {});
      } else if (wantsList && collect && isLeaf(inner)) {
        setOwn(place, parts[i], inner = [inner]);
      } else if (wantsList ? !Array.isArray(inner) : !isObject(inner)) {
        throw conflict(parts, i, inner);
      }
    }
    place = inner as Query | QueryValue[];
  }

  if (Array.isArray(place)) return void place.push(value);
  const earlier = getOwn(place, parts[last]);
  if (earlier === undefined) setOwn(place, parts[last], value);
  else if (isLeaf(earlier)) {
    setOwn(place, parts[last], collect ? [earlier, value] : value);
  } else if (collect && Array.isArray(earlier)) earlier.push(value);
  else throw conflict(parts, last, earlier);
}

function conflict(
  parts: readonly string[],
  index: number,
  found: QueryValue,
): UrlError {
  const key = joinKey(parts);
  const place = quote(joinKey(parts.slice(0, index + 1)));
  const shape = isLeaf(found)
    ? "a plain value"
    : isObject(found)
    ? "an object"
    : "a list";
  return new UrlError(
    "conflict",
    `Cannot decode query: the key ${
      quote(key)
    } conflicts with an earlier one that made ${place} ${shape}`,
    key,
  );
}
