import { extname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { CONTENT_TYPES } from "./_static/content_types.ts";
import { define } from "./_common/define.ts";
import {
  type FilePolicy,
  find,
  type Found,
  open,
  readPart,
  toName,
} from "./_static/files.ts";
import { plain } from "./_common/messages.ts";
import { checkPrefix, pathAfter } from "./_common/paths.ts";
import { checkPreconditions } from "./_common/preconditions.ts";
import { selectRange } from "./_common/ranges.ts";
import type { Middleware } from "./types.ts";

/** Options of {@linkcode staticFiles}. */
export interface StaticFilesOptions {
  /** The directory to serve. */
  root: string | URL;
  /** The path at which it appears. Default `"/"`. */
  prefix?: string;
  /** The file that stands for a directory. Default `"index.html"`. */
  index?: string | false;
  /** Serves names that start with a dot, besides `/.well-known`. Default `false`. */
  dotfiles?: boolean;
  /**
   * Follows symbolic links that end inside the root; others never are. A link is
   * one more name for a file, which a guard on its path does not cover. Default
   * `false`.
   */
  followLinks?: boolean;
  /** Default `"no-cache"`, with which browsers ask before using their copy. */
  cacheControl?: string;
  /** More content types, by extension. */
  contentTypes?: Readonly<Record<string, string>>;
}

/**
 * Answers GET and HEAD from a directory, with validators and ranges. What it
 * has no file for goes on to the next handler.
 */
export function staticFiles(options: StaticFilesOptions): Middleware {
  const { index = "index.html", dotfiles = false, followLinks = false } =
    options;
  const policy: FilePolicy = {
    root: checkRoot(options.root),
    dotfiles,
    followLinks,
  };
  const prefix = checkPrefix(options.prefix ?? "/");
  const types = new Map(
    Object.entries({ ...CONTENT_TYPES, ...options.contentTypes })
      .map(([name, type]) => [name.replace(/^\.?/, ".").toLowerCase(), type]),
  );
  const common = new Headers({
    "accept-ranges": "bytes",
    "cache-control": options.cacheControl ?? "no-cache",
  });

  async function answer(request: Request): Promise<Response | undefined> {
    const path = pathAfter(prefix, request.url);
    let name = path === undefined ? undefined : toName(path, policy);
    if (name === undefined) return undefined;
    let found = await find(name, policy);
    if (found?.stat.isDirectory && index !== false) {
      found = await find(name += `/${index}`, policy);
      if (found?.stat.isFile && !path!.endsWith("/")) return addSlash(request);
    }
    // Nor a pipe or a device, whose reader would wait for ever.
    if (!found?.stat.isFile || name.endsWith("/")) return undefined;
    const headers = new Headers(common);
    const type = types.get(extname(name).toLowerCase());
    headers.set("content-type", type ?? "application/octet-stream");
    return await sendFile(request, found, headers);
  }

  return define({}, async (request, info, next) => {
    const reads = request.method === "GET" || request.method === "HEAD";
    return (reads && await answer(request)) || await next(request, info);
  });
}

function checkRoot(root: string | URL): string {
  if (!root) throw new TypeError("Cannot serve files: the root is missing");
  const isUrl = root instanceof URL || root.startsWith("file:");
  const path = resolve(isUrl ? fileURLToPath(root) : root);
  if (Deno.statSync(path).isDirectory) return path;
  throw new TypeError(`Cannot serve files from ${path}: it is no directory`);
}

/** Relative, so that it is right behind a proxy and can name no other host. */
function addSlash(request: Request): Response {
  const { pathname, search } = new URL(request.url);
  const last = pathname.slice(pathname.lastIndexOf("/") + 1);
  return plain(301, { location: `./${last}/${search}` });
}

async function sendFile(
  request: Request,
  found: Found,
  headers: Headers,
): Promise<Response | undefined> {
  const { size, mtime } = found.stat;
  if (mtime !== null) {
    headers.set("etag", `"${size.toString(36)}-${(+mtime).toString(36)}"`);
    // RFC 9110 §8.8.2.1: never in the future.
    const modified = new Date(Math.min(+mtime, Date.now()));
    headers.set("last-modified", modified.toUTCString());
  }
  const replacement = checkPreconditions(request.headers, headers);
  if (replacement !== undefined) return replacement;

  headers.set("content-length", String(size));
  if (request.method === "HEAD") return new Response(null, { headers });
  const range = selectRange(request.headers, headers, size);
  if (range instanceof Response) return range;
  const [start, end] = range ?? [0, size];
  const file = await open(found);
  if (file === undefined) return undefined;
  const body = await readPart(file, start, end - start);
  return new Response(body, { status: range ? 206 : 200, headers });
}
