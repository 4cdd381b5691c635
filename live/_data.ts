/**
 * A view's data as JSON and as attributes.
 *
 * @module
 */
import { escapeHtml } from "./_attributes.ts";

/** Names that survive the trip through `dataset`, except our `data-live-` ones. */
const NAME = /^(?!live(?:[A-Z]|$))[a-z][a-zA-Z\d_]*$/;

/** Refuses what would come back from JSON as something else. */
export function toExactJson(value: unknown): string {
  return JSON.stringify(value, function (this: object, key: string) {
    const item: unknown = Reflect.get(this, key);
    if (isJson(item) || item === undefined && !Array.isArray(this)) return item;
    throw new TypeError(
      `Cannot keep ${JSON.stringify(key)} in a view's data: it is not JSON`,
    );
  });
}

/** `data-` attributes, each after a space. Values other than strings are JSON. */
export function toAttributes(data: object): string {
  let attributes = "";
  for (const [key, value] of Object.entries(data)) {
    if (!NAME.test(key)) {
      throw new TypeError(
        `Cannot keep ${
          JSON.stringify(key)
        } in a view's data: use a camelCase name whose first word is not "live"`,
      );
    }
    if (value === undefined) continue;
    const name = key.replace(/[A-Z]/g, "-$&").toLowerCase();
    const text = typeof value === "string" ? value : JSON.stringify(value);
    attributes += ` data-${name}="${escapeHtml(text)}"`;
  }
  return attributes;
}

function isJson(value: unknown): boolean {
  if (typeof value !== "object") {
    return typeof value === "string" || typeof value === "boolean" ||
      Number.isFinite(value);
  }
  if (value === null || Array.isArray(value)) return true;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}
