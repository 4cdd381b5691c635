import type { Query, QueryValue } from "./query.ts";

export function isObject(value: QueryValue | undefined): value is Query {
  return !isLeaf(value) && typeof value === "object" && !Array.isArray(value);
}

/** Text, `null`, or a file of a multipart form. */
export function isLeaf(value: unknown): value is string | null {
  return value === null || typeof value === "string" || value instanceof File;
}

/** An own property, and never an inherited one such as `constructor`. */
export function getOwn(object: Query, name: string): QueryValue | undefined {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}

const LAST_INDEX = 2 ** 32 - 2;

export function setOwn(object: Query, name: string, value: QueryValue): void {
  if (name === "__proto__") {
    const open = { writable: true, enumerable: true, configurable: true };
    Object.defineProperty(object, name, { value, ...open });
    return;
  }
  const first = name.charCodeAt(0);
  if (first > 0x30 && first <= 0x39 && name.length > 1 && name.length < 5) {
    // For the name "1000" V8 allocates over a thousand slots, so that a small
    // query could take a gigabyte. An object that has once had a huge index
    // keeps a hash table instead.
    if (!Object.hasOwn(object, LAST_INDEX)) {
      object[LAST_INDEX] = null;
      delete object[LAST_INDEX];
    }
  }
  object[name] = value;
}

/**
 * Whether the key parts from `index` on add to a list's last element. They do
 * not if it already has that place, and then they start a new element.
 */
export function continues(
  element: QueryValue | undefined,
  parts: readonly string[],
  index: number,
): boolean {
  for (; index < parts.length; index++) {
    if (parts[index] === "") return Array.isArray(element);
    if (!isObject(element)) return false;
    element = getOwn(element, parts[index]);
    if (element === undefined) return true;
  }
  return false;
}

/** The inverse of splitting a key. */
export function joinKey(parts: readonly string[]): string {
  return parts.map((part, index) => index > 0 ? `[${part}]` : part).join("");
}
