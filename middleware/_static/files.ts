/**
 * Finds and reads files, never outside a root.
 *
 * @module
 */
import { nodePath } from "../../_runtime/builtins.ts";
import { errors } from "../../_runtime/errors.ts";
import { type FileInfo, files, type OpenFile } from "../../_runtime/files.ts";
import { toLocalPath } from "../../url/path.ts";
import { UrlError } from "../../url/errors.ts";

/** Which files may be served. */
export interface FilePolicy {
  readonly root: string;
  readonly dotfiles: boolean;
  readonly followLinks: boolean;
}

/** A file or directory inside the root. */
export interface Found {
  /** The real path, with symbolic links resolved. */
  readonly path: string;
  readonly stat: FileInfo;
}

const CHUNK_SIZE = 64 * 1024;
const ABSENT = /^E(?:NOENT|NOTDIR|LOOP|NAMETOOLONG|ACCES|PERM|INVAL|ILSEQ)$/;

/** The relative file name for an escaped path, if it may name one. */
export function toName(path: string, policy: FilePolicy): string | undefined {
  try {
    const name = toLocalPath(".", path).slice(1);
    const hidden = name.replace(/^\/\.well-known(?=\/|$)/, "").includes("/.");
    return hidden && !policy.dotfiles ? undefined : name;
  } catch (error) {
    if (error instanceof UrlError) return undefined;
    throw error;
  }
}

/** Looks a name up. A file that may not be served is reported as absent. */
export async function find(
  name: string,
  policy: FilePolicy,
): Promise<Found | undefined> {
  // Resolved each time, since a deployment may point the root at another release.
  const root = await unlessAbsent(files.realPath(policy.root));
  if (root === undefined) return undefined;
  const { join, sep } = nodePath();
  const inside = join(root, sep);
  // People type "é" as one character, and files from macOS spell it with two.
  for (const form of new Set([name, name.normalize(), name.normalize("NFD")])) {
    const wanted = join(root, form);
    const path = await unlessAbsent(files.realPath(wanted));
    if (path === undefined) continue;
    if (!join(path, sep).startsWith(inside)) return undefined;
    if (!policy.followLinks && join(path, sep) !== join(wanted, sep)) continue;
    const stat = await unlessAbsent(files.lstat(path));
    return stat && { path, stat };
  }
  return undefined;
}

/** Opens a file, unless another has taken its place since it was found. */
export async function open(found: Found): Promise<OpenFile | undefined> {
  const file = await unlessAbsent(files.open(found.path));
  if (file === undefined) return undefined;
  let same = false;
  try {
    const { dev, ino } = await file.stat();
    same = dev === found.stat.dev && ino === found.stat.ino;
  } finally {
    if (!same) file.close();
  }
  return same ? file : undefined;
}

/** Part of a file, which is closed when that has been read or cancelled. */
export async function readPart(
  file: OpenFile,
  start: number,
  length: number,
): Promise<BodyInit> {
  let left = length;
  const close = () => file.close();
  const stream = new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        const buffer = new Uint8Array(Math.min(left, CHUNK_SIZE));
        const count = left === 0
          ? 0
          : await file.readAt(buffer, start + length - left);
        if (count === 0 && left > 0) {
          throw new errors.UnexpectedEof(
            "Cannot send the file: it was cut short while being read",
          );
        }
        controller.enqueue(buffer.subarray(0, count));
        if ((left -= count) > 0) return;
        close();
        controller.close();
      } catch (error) {
        close();
        throw error;
      }
    },
    cancel: close,
  }, { highWaterMark: 0 });
  // A small file goes whole, so that it can be compressed with a length.
  return length <= CHUNK_SIZE ? await new Response(stream).bytes() : stream;
}

async function unlessAbsent<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (ABSENT.test((error as { code?: string }).code ?? "")) return undefined;
    throw error;
  }
}
