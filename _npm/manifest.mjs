/**
 * The fields of `package.json` that repeat `deno.json` and the source. npm reads
 * them before anything is built, so they have to be committed. The build
 * rewrites them, and a test fails while the committed copy is out of date.
 *
 * @module
 */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** An `npm:` specifier in code: its package, version range and subpath. */
export const NPM_SPECIFIER = /"npm:((?:@[\w.-]+\/)?[\w.-]+)@([^/"]+)([^"]*)"/g;

/** Reads a JSON file. */
export function readJson(path) {
  return JSON.parse(readFileSync(path, "utf8"));
}

/** The library's source files, by their paths from the root. */
export function sourceFiles(root) {
  const entries = Object.values(readJson(join(root, "deno.json")).exports);
  const tops = entries.map((path) => path.split("/")[1]);
  const walk = (path) =>
    /\.\w+$/.test(path)
      ? [path]
      : readdirSync(join(root, path)).flatMap((it) => walk(`${path}/${it}`));
  return [...new Set([...tops, "_internal", "_runtime"])]
    .filter((top) => existsSync(join(root, top)))
    .flatMap(walk)
    .filter((path) => /(?<!_test)\.[jt]s$/.test(path))
    .sort();
}

/** What `package.json` should hold. */
export function expectedManifest(root) {
  const { name, version, license, exports } = readJson(join(root, "deno.json"));
  const built = (path, extension) =>
    path.replace(/^\.\/(.+)\.ts$/, `./dist/$1${extension}`);
  const peers = sourceFiles(root).flatMap((path) =>
    [...readFileSync(join(root, path), "utf8").matchAll(NPM_SPECIFIER)]
      .map(([, name, range]) => [name, range])
  ).sort();
  return {
    ...readJson(join(root, "package.json")),
    name,
    version,
    license,
    exports: Object.fromEntries([
      ...Object.entries(exports).map(([subpath, path]) => [
        subpath,
        { types: built(path, ".d.ts"), default: built(path, ".js") },
      ]),
      ["./package.json", "./package.json"],
    ]),
    bin: { tercel: built(exports["./cli"], ".js").slice(2) },
    peerDependencies: Object.fromEntries(peers),
    peerDependenciesMeta: Object.fromEntries(
      peers.map(([name]) => [name, { optional: true }]),
    ),
  };
}
