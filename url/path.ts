import { quote } from "../_internal/quote.ts";
import { OS } from "../_runtime/host.ts";
import { removeDots } from "./_dots.ts";
import { blame } from "./_faults.ts";
import { escapeMatches, SEGMENT, unescapedOutside } from "./_percent.ts";
import { UrlError } from "./errors.ts";
import { type CharsetOptions, unescape } from "./escape.ts";

/**
 * Removes repeated slashes and `.` and `..` segments. A trailing slash stays, and
 * so do the leading `..` of a relative path. Escapes are not looked into.
 *
 * @example
 * ```ts
 * import { simplifyPath } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(simplifyPath("/a//b/../c/./"), "/a/c/");
 * assertEquals(simplifyPath("a/../../b"), "../b");
 * ```
 */
export function simplifyPath(path: string): string {
  return removeDots(path.replace(/\/{2,}/g, "/"));
}

/** Joins paths with slashes and simplifies them. `a` and `/b` give `a/b`. */
export function joinPath(...paths: string[]): string {
  return simplifyPath(paths.filter((path) => path !== "").join("/"));
}

const IN_SEGMENT = new RegExp(`[${SEGMENT}]`);
const NOT_ESCAPED_PATH = unescapedOutside("/");

/**
 * The one spelling of an escaped path, for comparing it with another: simplified,
 * with needless escapes decoded, needed ones added, and hex in upper case.
 *
 * @example
 * ```ts
 * import { normalizePath } from "@tercel/net/url";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(normalizePath("/x/%2e%2e//%61pi/é%2f"), "/api/%C3%A9%2F");
 * ```
 */
export function normalizePath(path: string): string {
  const escaped = escapeMatches(path.toWellFormed(), NOT_ESCAPED_PATH);
  return simplifyPath(escaped.replace(/%../g, (escape) => {
    const character = String.fromCharCode(parseInt(escape.slice(1), 16));
    return IN_SEGMENT.test(character) ? character : escape.toUpperCase();
  }));
}

/** Options for {@linkcode toLocalPath}. */
export interface LocalPathOptions extends CharsetOptions {
  /** Whether Windows' rules for names apply. By default they do on Windows. */
  windows?: boolean;
}

// A drive or stream, a wildcard, an ending that Windows drops, or a device.
const NOT_ON_WINDOWS =
  /[:*?"<>|]|[. ]$|^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|$)/i;

/**
 * Maps an escaped URL path to the file that it names under a directory. It
 * throws a `UrlError` for a path that climbs out, and for a segment with a
 * slash, a backslash or a control character. It does not touch the disk, so it
 * cannot see where a symbolic link leads.
 *
 * @example
 * ```ts
 * import { toLocalPath, UrlError } from "@tercel/net/url";
 * import { assertEquals, assertThrows } from "@std/assert";
 *
 * assertEquals(toLocalPath("public", "/my%20cv.pdf"), "public/my cv.pdf");
 * assertThrows(() => toLocalPath("public", "/%2e%2e/secret"), UrlError);
 * ```
 */
export function toLocalPath(
  directory: string,
  path: string,
  { windows = OS === "windows", charset }: LocalPathOptions = {},
): string {
  if (directory === "") {
    throw new TypeError('Cannot map path: the directory is empty; use "."');
  }
  const refuse = (why: string) =>
    blame(new UrlError("path", `Cannot map path ${quote(path)}: ${why}`), path);
  const names: string[] = [];
  let name = "";
  for (const segment of path.split("/")) {
    try {
      name = unescape(segment, { charset });
    } catch (error) {
      throw blame(error, path);
    }
    if (name === "" || name === ".") continue;
    if (name === "..") {
      if (names.pop() === undefined) throw refuse("it leaves the directory");
    } else if (/[/\\\p{Cc}]/u.test(name)) {
      throw refuse("a segment holds a separator or a control character");
    } else if (windows && NOT_ON_WINDOWS.test(name)) {
      throw refuse(`${quote(name)} is no plain file name on Windows`);
    } else names.push(name);
  }
  if (name !== names.at(-1)) names.push("");
  const separator = directory.endsWith("/") ? "" : "/";
  return directory + separator + names.join("/");
}
