import { toError } from "../../_internal/async.ts";
import { nodePath, nodeUrl } from "../../_runtime/builtins.ts";
import { files } from "../../_runtime/files.ts";
import { IS_DENO } from "../../_runtime/host.ts";
import { isGranted } from "../../_runtime/process.ts";
import { isSpecifier } from "../_application.ts";

/** A `deno.json`, a `deno.jsonc` or an import map. */
export interface ConfigFile {
  readonly path: string;
  readonly url: string;
  readonly json: Readonly<Record<string, unknown>>;
}

/**
 * The nearest config at or above the module, or above the working folder for a
 * remote module, as Deno would find it. Only Deno has one.
 */
export function findConfig(module: string): ConfigFile | undefined {
  if (!IS_DENO) return undefined;
  const { dirname, join, resolve } = nodePath();
  const path = module.startsWith("file:")
    ? nodeUrl().fileURLToPath(module)
    : module;
  const start = isSpecifier(path) ? "." : dirname(path);
  if (!isGranted({ name: "read", path: start })) return undefined;
  for (let folder = resolve(start);; folder = dirname(folder)) {
    const found = readConfig(join(folder, "deno.json")) ??
      readConfig(join(folder, "deno.jsonc"));
    if (found !== undefined || dirname(folder) === folder) return found;
  }
}

/**
 * `undefined` if the file is absent, or may not be read.
 *
 * @throws {Error} If it is malformed.
 */
export function readConfig(path: string): ConfigFile | undefined {
  if (!isGranted({ name: "read", path })) return undefined;
  let text: string;
  try {
    text = files.readTextFileSync(path);
    // Modules are loaded by their real paths, which scopes must match.
    path = files.realPathSync(path);
  } catch {
    return undefined;
  }
  try {
    const json = JSON.parse(toPlainJson(text).trim() || "{}") ?? {};
    return { path, url: nodeUrl().pathToFileURL(path).href, json };
  } catch (error) {
    throw new Error(`Cannot read ${path}: ${toError(error).message}`);
  }
}

/** Takes out comments and trailing commas, and leaves strings as they are. */
function toPlainJson(text: string): string {
  return text
    .replace(/("(?:[^"\\]|\\.)*")|\/\/.*|\/\*[^]*?\*\//g, "$1")
    .replace(/("(?:[^"\\]|\\.)*")|,(?=\s*[\]}])/g, "$1");
}
