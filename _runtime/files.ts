/**
 * The few file operations that the library needs. Failures have the classes of
 * `errors.ts` and a `code` such as `ENOENT`.
 *
 * @module
 */
import type * as Fs from "node:fs";
import { lazyBuiltin } from "./builtins.ts";
import { toSystemError } from "./errors.ts";
import { IS_DENO } from "./host.ts";

/** Facts about a file. */
export interface FileInfo {
  readonly isFile: boolean;
  readonly isDirectory: boolean;
  readonly isSocket: boolean | null;
  readonly size: number;
  readonly mtime: Date | null;
  readonly dev: number;
  readonly ino: number | null;
}

/** A file that is open for reading. */
export interface OpenFile {
  stat(): Promise<FileInfo>;
  /** Reads from a position. Gives the count of bytes, or 0 at the end. */
  readAt(buffer: Uint8Array, position: number): Promise<number>;
  /** Never throws, and may be called again. */
  close(): void;
}

/** File operations, named as Deno names them. */
export interface Files {
  open(path: string): Promise<OpenFile>;
  lstat(path: string): Promise<FileInfo>;
  realPath(path: string): Promise<string>;
  statSync(path: string): FileInfo;
  lstatSync(path: string): FileInfo;
  realPathSync(path: string): string;
  readTextFileSync(path: string): string;
  chmodSync(path: string, mode: number): void;
  removeSync(path: string): void;
}

const denoFiles: Files = {
  async open(path) {
    const file = await Deno.open(path);
    let at = 0;
    return {
      stat: () => file.stat(),
      async readAt(buffer, position) {
        if (position !== at) await file.seek(position, Deno.SeekMode.Start);
        const count = await file.read(buffer) ?? 0;
        at = position + count;
        return count;
      },
      close: () => file[Symbol.dispose](),
    };
  },
  lstat: (path) => Deno.lstat(path),
  realPath: (path) => Deno.realPath(path),
  statSync: (path) => Deno.statSync(path),
  lstatSync: (path) => Deno.lstatSync(path),
  realPathSync: (path) => Deno.realPathSync(path),
  readTextFileSync: (path) => Deno.readTextFileSync(path),
  chmodSync: (path, mode) => Deno.chmodSync(path, mode),
  removeSync: (path) => Deno.removeSync(path),
};

const fs = lazyBuiltin<typeof Fs>("node:fs");

const nodeFiles: Files = {
  async open(path) {
    const file = await fs().promises.open(path).catch(rethrow);
    return {
      stat: () => file.stat().then(toInfo, rethrow),
      readAt: (buffer, position) =>
        file.read(buffer, 0, buffer.length, position)
          .then(({ bytesRead }) => bytesRead, rethrow),
      close: () => void file.close().catch(() => {}),
    };
  },
  lstat: (path) => fs().promises.lstat(path).then(toInfo, rethrow),
  realPath: (path) => fs().promises.realpath(path).catch(rethrow),
  statSync: (path) => attempt(() => toInfo(fs().statSync(path))),
  lstatSync: (path) => attempt(() => toInfo(fs().lstatSync(path))),
  realPathSync: (path) => attempt(() => fs().realpathSync(path)),
  readTextFileSync: (path) => attempt(() => fs().readFileSync(path, "utf8")),
  chmodSync: (path, mode) => attempt(() => fs().chmodSync(path, mode)),
  removeSync: (path) => attempt(() => fs().unlinkSync(path)),
};

/** This runtime's file operations. */
export const files: Files = IS_DENO ? denoFiles : nodeFiles;

function toInfo(stats: Fs.Stats): FileInfo {
  const { size, dev, ino } = stats;
  return {
    isFile: stats.isFile(),
    isDirectory: stats.isDirectory(),
    isSocket: stats.isSocket(),
    // Node rounds where Deno truncates, and entity tags are made of this.
    mtime: new Date(Math.floor(stats.mtimeMs)),
    size,
    dev,
    ino,
  };
}

function rethrow(error: unknown): never {
  throw toSystemError(error);
}

function attempt<T>(operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    rethrow(error);
  }
}
