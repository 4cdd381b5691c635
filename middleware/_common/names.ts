import { isToken } from "../../http/fields.ts";

/** Gives a header's name in lower case. */
export function checkHeaderName(name: string): string {
  if (typeof name === "string" && isToken(name)) return name.toLowerCase();
  throw new TypeError(
    `Cannot use ${JSON.stringify(name)} as a header's name: it is not a token`,
  );
}
