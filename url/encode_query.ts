import { checkLimit } from "../_internal/checks.ts";
import { quote } from "../_internal/quote.ts";
import { MAX_KEY_PARTS, MAX_PAIRS } from "./_defaults.ts";
import { continues, joinKey, setOwn } from "./_nesting.ts";
import { escape } from "./escape.ts";
import type { Query, QueryInit, QueryLimits, QueryValue } from "./query.ts";
import { splitQueryKey } from "./query_key.ts";

/**
 * Encodes nested lists and objects as a query, without a leading `?`.
 *
 * Numbers and booleans become text. A property that is `undefined`, an empty
 * list or an empty object is left out. Anything else that `decodeQuery` would
 * not give back throws a `TypeError`.
 *
 * @example
 * ```ts
 * import { encodeQuery } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(
 *   encodeQuery({ user: { name: "Alice" }, ids: [1, 2], debug: null }),
 *   "user[name]=Alice&ids[]=1&ids[]=2&debug",
 * );
 * ```
 */
export function encodeQuery(
  parameters: QueryInit,
  { maxKeyParts = MAX_KEY_PARTS, maxPairs = MAX_PAIRS }: QueryLimits = {},
): string {
  if (!isPlainObject(parameters)) {
    throw new TypeError("Cannot encode query: it is not a plain object");
  }
  const encoder = new Encoder(
    checkLimit(maxKeyParts, "maxKeyParts"),
    checkLimit(maxPairs, "maxPairs"),
  );
  encoder.object(parameters, []);
  return encoder.pairs.map(({ text }) => text).join("&");
}

/**
 * Writes pairs. Each method also returns the value that its pairs would decode
 * to, or `undefined` if it wrote none, which shows when list items would merge.
 */
class Encoder {
  readonly pairs: { parts: string[]; text: string }[] = [];
  readonly #maxKeyParts: number;
  readonly #maxPairs: number;

  constructor(maxKeyParts: number, maxPairs: number) {
    this.#maxKeyParts = maxKeyParts;
    this.#maxPairs = maxPairs;
  }

  object(object: object, above: string[]): Query | undefined {
    let decoded: Query | undefined;
    for (const [name, value] of Object.entries(object)) {
      const parts = [...above, name];
      const encoded = this.#value(value, parts);
      if (encoded === undefined) continue;
      if (name === "") refuse(parts, "its name is empty");
      if (/[[\]]/.test(name) && !isKeptAsTyped(parts, encoded)) {
        refuse(parts, "the brackets in its name would be read as nesting");
      }
      setOwn(decoded ??= {}, name, encoded);
    }
    return decoded;
  }

  #list(list: readonly unknown[], above: string[]): QueryValue[] | undefined {
    const parts = [...above, ""];
    const decoded: QueryValue[] = [];
    for (const item of list) {
      const firstPair = this.pairs.length;
      const encoded = this.#value(item, parts);
      if (encoded === undefined) {
        refuse(above, `item ${decoded.length} is empty and would vanish`);
      }
      const first = this.pairs[firstPair].parts;
      if (continues(decoded.at(-1), first, parts.length)) {
        refuse(
          above,
          `item ${decoded.length} would merge into the one before; begin every item with the same plain key`,
        );
      }
      decoded.push(encoded);
    }
    return decoded.length > 0 ? decoded : undefined;
  }

  #value(value: unknown, parts: string[]): QueryValue | undefined {
    if (value === undefined) return undefined;
    if (parts.length > this.#maxKeyParts) {
      const key = quote(joinKey(parts));
      throw new RangeError(
        `Cannot encode ${key}: it has more than ${this.#maxKeyParts} parts`,
      );
    }
    if (value === null) return this.#pair(parts, null);
    if (Array.isArray(value)) return this.#list(value, parts);
    if (isPlainObject(value)) return this.object(value, parts);
    if (SCALARS.includes(typeof value)) return this.#pair(parts, `${value}`);
    const type = Object(value).constructor?.name || typeof value;
    refuse(parts, `a ${type} has no query form; convert it to text first`);
  }

  #pair(parts: string[], value: string | null): string | null {
    if (this.pairs.length >= this.#maxPairs) {
      throw new RangeError(
        `Cannot encode query: it has more than ${this.#maxPairs} pairs`,
      );
    }
    if (![value ?? "", ...parts].every((text) => text.isWellFormed())) {
      refuse(parts, "it holds a lone surrogate");
    }
    const key = joinKey(parts.map(escape));
    const text = value === null ? key : `${key}=${escape(value)}`;
    this.pairs.push({ parts, text });
    return value;
  }
}

const SCALARS = ["string", "number", "bigint", "boolean"];

/** A top-level name may hold unpaired brackets, since decoding keeps it whole. */
function isKeptAsTyped(parts: string[], value: QueryValue): boolean {
  return parts.length === 1 && (value === null || typeof value === "string") &&
    splitQueryKey(parts[0], { maxKeyParts: Infinity }).length === 1;
}

function isPlainObject(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function refuse(parts: string[], why: string): never {
  throw new TypeError(`Cannot encode ${quote(joinKey(parts))}: ${why}`);
}
