/**
 * Puts the application's `deno.json` to use when Deno has not. Deno picks a
 * config by where the entry script is, and that script is the command.
 *
 * If the command can know Deno's flags, it serves through a child that has the
 * same flags and `--config`. Otherwise a child could lose a permission, so it
 * applies the config's imports in this process, with module hooks.
 *
 * @module
 */
import type * as Module from "node:module";
import { ignore } from "../../_internal/async.ts";
import { lazyBuiltin } from "../../_runtime/builtins.ts";
import { runtimeFlags } from "../../_runtime/process.ts";
import type { ConfigFile } from "./config_file.ts";
import { ImportMap } from "./import_map.ts";

const TERCEL = new URL("../../", import.meta.url).href;

/** Flags by which the user has chosen a config. */
export const CONFIG_FLAG: RegExp =
  /^(?:-c|--config|--no-config|--import-map)(?:=|$)/;

/** Flags that would act on the parent, where the application no longer is. */
const PARENT_FLAG = /^--(?:watch|inspect|unstable-hmr)/;

/** Settings that change how a program runs, and that hooks cannot apply. */
const START_SETTINGS = [
  "workspace",
  "links",
  "nodeModulesDir",
  "vendor",
  "unstable",
  "compilerOptions.jsx",
  "compilerOptions.jsxFactory",
  "compilerOptions.experimentalDecorators",
];

/**
 * Applies the config in this process if need be. Gives Deno's flags instead if
 * a child process must serve.
 */
export async function adoptConfig(
  config: ConfigFile,
): Promise<string[] | undefined> {
  if (config.url === `${TERCEL}deno.json`) return undefined;
  const map = new ImportMap(config);
  // Only Tercel's own deno.json maps this name to a file of Tercel's.
  const hasTercels = resolveNow("@std/assert")?.startsWith(TERCEL) ?? false;
  const isMissing = map.imports.some(([key]) => resolveNow(key) === undefined);
  if (!hasTercels && !isMissing) return undefined;
  const unapplied = START_SETTINGS.filter((name) => isSet(config, name));
  if (map.targets.length === 0 && unapplied.length === 0) return undefined;

  const flags = runtimeFlags();
  if (
    flags?.every((flag) => !CONFIG_FLAG.test(flag) && !PARENT_FLAG.test(flag))
  ) {
    return [...flags, `--config=${config.path}`];
  }
  if (unapplied.length > 0) {
    console.error(
      `warning: only the imports of ${config.path} are in use. For ${
        unapplied.join(", ")
      }, give deno run the flag --config=${config.path}`,
    );
  }
  await installPackages(map.targets);
  lazyBuiltin<typeof Module>("node:module")().registerHooks({
    resolve(specifier, context, next) {
      const { parentURL = "" } = context;
      // A config that the user chose goes first, and Tercel's goes last.
      const isSettled = parentURL.includes("/node_modules/") ||
        !hasTercels && !URL.canParse(specifier) && !/^[./]/.test(specifier) &&
          resolveNow(specifier) !== undefined;
      const mapped = isSettled ? undefined : map.resolve(specifier, parentURL);
      return next(mapped ?? specifier, context);
    },
    // Without a load hook, Deno resolves static imports before it asks ours.
    load(url, context, next) {
      if (!context.conditions?.includes("require")) return next(url, context);
      // Given a source, Deno would run even JSON as JavaScript. Without one,
      // `require` loads the file in its usual way.
      return { format: "builtin", source: null as never, shortCircuit: true };
    },
  });
}

function resolveNow(specifier: string): string | undefined {
  try {
    return import.meta.resolve(specifier);
  } catch {
    return undefined;
  }
}

function isSet({ json }: ConfigFile, name: string): boolean {
  const [outer, inner] = name.split(".");
  const value = json[outer] as Record<string, unknown> | undefined;
  return Boolean(inner === undefined ? value : value?.[inner]);
}

/**
 * A hook can resolve only to an npm package that Deno already has. Importing a
 * name that does not exist makes Deno fetch the package and run none of it.
 */
async function installPackages(targets: readonly string[]): Promise<void> {
  const imports = targets.filter((url) => url.startsWith("npm:"))
    // The target of a prefix is written `npm:/name/`.
    .map((url) => url.replace("npm:/", "npm:").replace(/\/$/, ""))
    .map((url) => `import ${JSON.stringify(url)};`);
  if (imports.length === 0) return;
  const source = `import { none } from "data:text/javascript,";${
    imports.join("")
  }`;
  await import(`data:text/javascript,${encodeURIComponent(source)}`).catch(
    ignore,
  );
}
