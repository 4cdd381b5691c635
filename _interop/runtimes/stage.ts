/**
 * Copies the repository to a folder in which Node and Bun can run its tests.
 * Specifiers that only Deno resolves are rewritten, and test code imports a
 * stand-in for `Deno`. Line numbers stay as they are.
 *
 * @module
 */
import { existsSync, globSync } from "node:fs";
import { dirname, join } from "node:path";
import { NPM_SPECIFIER } from "../../_npm/manifest.mjs";
import config from "../../deno.json" with { type: "json" };
import { run, tool, TOOLS } from "../tools.ts";
import { ROOT, workingFiles } from "./package.ts";

/** A runtime other than Deno, by the name of its program among the tools. */
export type Runtime = "node24" | "bun";

/** What became of the tests of one file. */
export interface FileResult {
  passed: number;
  skipped: number;
  /** What was printed about failures, or `""` if there were none. */
  failures: string;
  output: string;
}

/** A copy of the repository. Disposing of it removes it. */
export interface Stage extends AsyncDisposable {
  readonly path: string;
  /** Runs the tests of a file, or those that have `filter` in their names. */
  test(runtime: Runtime, file: string, filter?: string): Promise<FileResult>;
}

/** Stands in for a library file, since some tests serve the repository's files. */
const NOT_HERE = 'throw new Error("Import this from the installed package");';

const ALIASES: Record<string, string> = {
  "@std/assert": config.imports["@std/assert"],
  ...Object.fromEntries(
    Object.entries(config.exports)
      .map(([subpath, file]) => [config.name + subpath.slice(1), file]),
  ),
};

/** The library's test files in these folders, or in all. A file names itself. */
export function testFiles(paths: string[] = []): string[] {
  const patterns =
    (paths.length > 0 ? paths : ["[a-z]*", "_{internal,runtime}"])
      .map((path) => path.endsWith(".ts") ? path : `${path}/**/*_test.ts`);
  return globSync(patterns, { cwd: ROOT }).sort();
}

/**
 * With `dist`, the folder of an installed package's JavaScript, the copy holds
 * no library code and imports all of it from there.
 */
export async function stage(dist?: string): Promise<Stage> {
  const path = await Deno.makeTempDir({ prefix: "tercel-stage" });
  const built = (file: string) => {
    const target = dist && join(dist, file.replace(/\.ts$/, ".js"));
    return target && existsSync(target) ? target : undefined;
  };
  const locate = (file: string) => built(file) ?? join(path, file);

  function rewrite(file: string, source: string): string {
    const text = source.replace(NPM_SPECIFIER, '"$1$3"')
      .replace(
        /(?<=from |import |import\(|resolve\()"([^"]+)"/g,
        (all, name) => {
          const target = ALIASES[name] ??
            (name.startsWith(".") && built(join(dirname(file), name)) &&
              join(dirname(file), name));
          return target ? `"${locate(target)}"` : all;
        },
      );
    if (!/_test\.ts$|^_testing\/|^_interop\/grpc\/runner_/.test(file)) {
      return text;
    }
    const names = ["Deno", "fetch", "Request"].filter((name) =>
      !new RegExp(`^(const|let|(export )?(async )?function) ${name}\\b`, "m")
        .test(text)
    );
    const standIn = locate("_interop/runtimes/deno_stand_in.ts");
    return `import { ${names} } from "${standIn}"; ${text}`;
  }

  for (const file of await workingFiles()) {
    const [from, to] = [join(ROOT, file), join(path, file)];
    Deno.mkdirSync(dirname(to), { recursive: true });
    if (built(file)) Deno.writeTextFileSync(to, NOT_HERE);
    else if (!/\.(ts|mjs)$/.test(file)) Deno.copyFileSync(from, to);
    else Deno.writeTextFileSync(to, rewrite(file, Deno.readTextFileSync(from)));
  }
  Deno.symlinkSync(`${TOOLS}/node-tests/node_modules`, `${path}/node_modules`);
  Deno.mkdirSync(`${path}/.tmp`);

  return {
    path,
    async test(runtime, file, filter = "") {
      const { code, stdout, stderr } = await run(
        tool(runtime),
        ["_interop/runtimes/run_file.ts", file, filter],
        {
          cwd: path,
          env: { NO_COLOR: "1", TMPDIR: `${path}/.tmp` },
          timeout: 600_000,
        },
      );
      const count = (pattern: RegExp) => stdout.match(pattern)?.length ?? 0;
      const failed = code !== 0 || !stdout.endsWith("finished\n");
      const rest = stdout.replace(/^(ok: .*|skipped: .*|finished)\n/gm, "");
      return {
        passed: count(/^ok: (?!\S+ loads$)/gm),
        skipped: count(/^skipped: /gm),
        failures: failed
          ? `${rest}${stderr.slice(-2000)}exit code ${code}`
          : "",
        output: stdout + stderr,
      };
    },
    [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }),
  };
}
