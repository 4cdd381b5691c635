import { nodeUrl } from "./builtins.ts";
import { IS_DENO } from "./host.ts";

/** The parts of a CommonJS module that Node's types leave out. */
interface Loader {
  load(path: string): void;
  _compile(source: string): void;
}

/** The text of a script in an installed npm package, by its `file:` URL. */
export function readPackageScript(url: string): string {
  const path = nodeUrl().fileURLToPath(url);
  if (!IS_DENO) {
    return process.getBuiltinModule("node:fs").readFileSync(path, "utf8");
  }
  // Deno's CommonJS loader reads a package's files without --allow-read. This
  // takes the text at the step where the loader would run it.
  const { Module } = process.getBuiltinModule("node:module");
  const loader = new Module(path) as unknown as Loader;
  let text: string | undefined;
  loader._compile = (source) => text = source;
  loader.load(path);
  if (text !== undefined) return text;
  throw new Error(`Cannot read ${path}: the module loader gave no text`);
}
