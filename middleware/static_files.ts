import { checkFlag, checkNames } from "./_common/options.ts";
import { nodePath, nodeUrl } from "../_runtime/builtins.ts";
import { files } from "../_runtime/files.ts";
import type { HandlerInfo } from "../http/handler.ts";
import { explain } from "../_internal/async.ts";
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
import { checkPrefix, pathAfter, slashlessMounts } from "./_common/paths.ts";
import { checkPreconditions } from "./_common/preconditions.ts";
import { selectRange } from "./_common/ranges.ts";
import { canNormalize } from "./_common/unicode.ts";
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
  /** The `cache-control` to send. Default `"no-cache"`, with which browsers ask before using their copy. */
  cacheControl?: string;
  /** More content types, by extension. */
  contentTypes?: Readonly<Record<string, string>>;
}

/**
 * Answers GET and HEAD from a directory, with validators and ranges. What it
 * has no file for goes on to the next handler.
 *
 * @throws {TypeError} If `root` is no directory, or an option is misspelt.
 * @throws {Error} The system's, if `root` does not exist or cannot be read.
 */
export function staticFiles(options: StaticFilesOptions): Middleware {
  checkNames(options ?? false, "staticFiles", {
    root: ["dir", "directory", "folder", "fsRoot", "rootDir"],
    prefix: ["base", "basePath", "mount", "mountPath", "route", "urlRoot"],
    index: [],
    dotfiles: ["hidden", "serveDotFiles", "showDotfiles"],
    followLinks: ["followSymlinks", "symlinks"],
    cacheControl: [],
  }, {
    allowedPath: "a middleware before it, to refuse paths",
    paths: "root for the directory, and prefix for its place in the URL",
  });
  const { index = "index.html" } = options;
  if (typeof index !== "string" && index !== false) {
    throw new TypeError("Cannot use index: give one file's name, or false");
  }
  // Express spells `true` so. Its "deny" and "ignore" are refused.
  const dotfiles = (options.dotfiles as unknown) === "allow" ||
    (checkFlag(options.dotfiles, "dotfiles") ?? false);
  const followLinks = checkFlag(options.followLinks, "followLinks") ?? false;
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

  async function answer(
    request: Request,
    info: HandlerInfo,
    path: string,
  ): Promise<Response | undefined> {
    let name = toName(path, policy);
    if (name === undefined || !canNormalize(name)) return undefined;
    let found = await find(name, policy);
    if (found?.stat.isDirectory && index !== false) {
      found = await find(name += `/${index}`, policy);
      // Without its slash, the page's relative links would leave the directory.
      const slashless = path.endsWith("/")
        ? slashlessMounts.get(info)
        : new URL(request.url).pathname;
      if (found?.stat.isFile && slashless) return addSlash(slashless, request);
    }
    // Only regular files: reading a pipe or a device could wait for ever.
    if (!found?.stat.isFile || name.endsWith("/")) return undefined;
    const headers = new Headers(common);
    const type = types.get(nodePath().extname(name).toLowerCase());
    headers.set("content-type", type ?? "application/octet-stream");
    return await sendFile(request, found, headers);
  }

  return define({}, (request, info, next) => {
    const reads = request.method === "GET" || request.method === "HEAD";
    const path = reads ? pathAfter(prefix, request.url) : undefined;
    if (path === undefined) return next(request, info);
    return answer(request, info, path).then((found) =>
      found ?? next(request, info)
    );
  });
}

function checkRoot(root: string | URL): string {
  if (!root) throw new TypeError("Cannot serve files: the root is missing");
  const isUrl = root instanceof URL || root.startsWith("file:");
  const path = nodePath().resolve(isUrl ? nodeUrl().fileURLToPath(root) : root);
  try {
    if (files.statSync(path).isDirectory) return path;
  } catch (error) {
    throw explain(error, `Cannot serve files from ${path}`);
  }
  throw new TypeError(`Cannot serve files from ${path}: it is no directory`);
}

/** The redirect is relative, so that it is right behind a proxy and can name no other host. */
function addSlash(pathname: string, request: Request): Response {
  const { search } = new URL(request.url);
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
