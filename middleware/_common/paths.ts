/**
 * Tells whether a path is under a prefix. A guard and a router need different
 * answers: a guard must cover whatever the code behind it might take for its
 * prefix, and a router only what is surely meant.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { normalizePath } from "../../url/path.ts";
import { canNormalize } from "./unicode.ts";

/** A URL whose path has only one reading, apart from case. */
const PLAIN =
  /^https?:\/\/[\w.:[\]-]+(?=\/)((?:\/[\w~-](?:[\w.~-]*[\w~-])?)*\/?)(?:\?|$)/;
const ESCAPES = /(?:%[0-9a-f]{2})+/gi;
/** A path that is escaped more often than this counts as covered. */
const MAX_DECODINGS = 4;
const UTF8 = new TextDecoder();

/**
 * The prefix of a stripping mount that a request named without its last slash,
 * by the request's info. Its handler sees `/` with or without that slash.
 */
export const slashlessMounts: WeakMap<object, string> = new WeakMap();

/** Gives a prefix normalised, without its last slash: the root is `""`. */
export function checkPrefix(prefix: string): string {
  const why = typeof prefix !== "string" || !prefix.startsWith("/")
    ? 'it does not start with "/"'
    : /\*|\/:|[{}]/.test(prefix)
    ? 'it is a pattern; a plain "/api" covers all that is under it'
    : /[?#]|\s$|\p{Cc}/u.test(prefix)
    ? "it holds a query, a fragment or stray white space"
    : undefined;
  if (why === undefined) return normalizePath(prefix).replace(/\/$/, "");
  throw new TypeError(
    `Cannot use ${JSON.stringify(prefix)} as a path prefix: ${why}`,
  );
}

/** The normalised path after a checked prefix, if the URL is under it. */
export function pathAfter(prefix: string, url: string): string | undefined {
  let path = PLAIN.exec(url)?.[1];
  if (path === undefined) {
    // `Deno.serve` passes on a `host` that no URL can have.
    const parsed = URL.parse(url);
    if (parsed === null) return undefined;
    path = normalizePath(parsed.pathname);
  }
  return isUnder(path, prefix) ? path.slice(prefix.length) : undefined;
}

/** Makes the test of whether any reading of a URL is under one of the paths. */
export function coverage(paths: readonly string[]): (url: string) => boolean {
  if (!Array.isArray(paths) || paths.length === 0) {
    throw new TypeError(
      'Cannot limit to paths: give a list of one or more, such as ["/api"], or leave it out',
    );
  }
  const prefixes = paths.map((path) => read(checkPrefix(path))?.segments ?? []);
  const joined = prefixes.map((prefix) => ["", ...prefix].join("/"));
  const covers = (path: string): boolean => {
    const reading = read(path);
    if (reading === undefined) return true;
    const match = reading.ambiguous ? hasInOrder : startsWith;
    return prefixes.some((prefix) => match(reading.segments, prefix));
  };
  return (url) => {
    const plain = PLAIN.exec(url)?.[1].toLowerCase();
    if (plain !== undefined) {
      return joined.some((prefix) => isUnder(plain, prefix));
    }
    // `Deno.serve` gives the URL as the client wrote it, and routers cut the
    // path from that text without parsing it.
    const parsed = URL.parse(url);
    return parsed === null || covers(parsed.pathname) || covers(rawPath(url));
  };
}

/** The path of a URL as it stands in the text. */
export function rawPath(url: string): string {
  const start = url.indexOf("/", url.indexOf("://") + 3);
  if (start === -1) return "/";
  const end = url.indexOf("?", start);
  return end === -1 ? url.slice(start) : url.slice(start, end);
}

interface Reading {
  readonly segments: string[];
  /** Whether routers disagree on which segments remain, as after `..`. */
  readonly ambiguous: boolean;
}

/**
 * Splits and case-folds a path as far as any router or file system would. One
 * that is too costly to read gives `undefined`, and counts as covered.
 */
function read(path: string): Reading | undefined {
  let text = path;
  for (let round = 0;; round++) {
    const unescaped = text.replace(ESCAPES, decode);
    if (!canNormalize(unescaped)) return undefined;
    const decoded = unescaped.normalize("NFKC");
    if (decoded === text) break;
    if (round === MAX_DECODINGS) return undefined;
    text = decoded;
  }
  // Through upper case, so that "ı" and "ß" fold as file systems fold them.
  const parts = text.toLowerCase().toUpperCase().toLowerCase().split(/[/\\]/);
  const hidesSlashes = parts.length !== path.split("/").length;
  // Resolved against a base, what follows two slashes is a host.
  let ambiguous = parts[1] === "" && parts.length > 2;
  const segments: string[] = [];
  for (const part of parts) {
    // Parameters, and what ends a path once it has been decoded.
    const [name] = part.split(/[;?#\0]/, 1);
    if (name.startsWith("..") || (hidesSlashes && name !== part)) {
      ambiguous = true;
    }
    const segment = trimName(name);
    if (segment !== "") segments.push(segment);
  }
  return { segments, ambiguous };
}

/** Never throws, unlike `unescape`: bad bytes must not hide the good ones. */
function decode(escapes: string): string {
  return UTF8.decode(Buffer.from(escapes.replaceAll("%", ""), "hex"));
}

/** Drops what URL parsers and Windows ignore in a name. */
function trimName(name: string): string {
  const kept = name.replace(/[\p{Cc}\p{Cf}]/gu, "");
  let end = kept.length;
  while (end > 0 && (kept[end - 1] === "." || kept[end - 1] === " ")) end--;
  return kept.slice(0, end);
}

function isUnder(path: string, prefix: string): boolean {
  return path.startsWith(prefix) &&
    (path.length === prefix.length || path[prefix.length] === "/");
}

function startsWith(segments: string[], prefix: string[]): boolean {
  return prefix.every((segment, index) => segment === segments[index]);
}

/** Whether removing some segments could leave the prefix at the start. */
function hasInOrder(segments: string[], prefix: string[]): boolean {
  let found = 0;
  for (const segment of segments) if (segment === prefix[found]) found++;
  return found === prefix.length;
}
