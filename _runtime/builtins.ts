/**
 * The `node:` modules that are slow to load, each loaded on first use. Together
 * they would add tens of milliseconds to every program's start. Import their
 * types with `import type`.
 *
 * @module
 */
import type * as Crypto from "node:crypto";
import type * as Path from "node:path";
import type * as Stream from "node:stream";
import type * as Tls from "node:tls";
import type * as Url from "node:url";
import type * as Zlib from "node:zlib";

/** Makes a function that gives a built-in module, and loads it the first time. */
export function lazyBuiltin<Module>(name: `node:${string}`): () => Module {
  let module: Module | undefined;
  return () => module ??= process.getBuiltinModule(name) as Module;
}

export const nodeCrypto: () => typeof Crypto = lazyBuiltin("node:crypto");
export const nodePath: () => typeof Path = lazyBuiltin("node:path");
export const nodeStream: () => typeof Stream = lazyBuiltin("node:stream");
export const nodeTls: () => typeof Tls = lazyBuiltin("node:tls");
export const nodeUrl: () => typeof Url = lazyBuiltin("node:url");
export const nodeZlib: () => typeof Zlib = lazyBuiltin("node:zlib");
