/**
 * The checks that run no tests: format, lint, types, docs, imports, the API
 * listing and packaging. Arguments name the checks to run, and `--add` writes
 * new exports to the listing.
 *
 * @module
 */
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import config from "../deno.json" with { type: "json" };
import { checkApi } from "./api_listing.ts";
import { findViolations, type SourceFile } from "./import_rules.ts";

interface ModuleInfo {
  specifier: string;
  dependencies?: {
    code?: { specifier: string };
    type?: { specifier: string };
  }[];
}

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { add: { type: "boolean" } },
  allowPositionals: true,
});
const root = pathToFileURL(`${Deno.cwd()}/`).href;
const entries = Object.values(config.exports);
const examples = Array.from(Deno.readDirSync("examples"), ({ name }) => name)
  .filter((name) => /(?<!_test)\.ts$/.test(name))
  .map((name) => `examples/${name}`);

async function deno(...args: string[]): Promise<boolean> {
  const command = new Deno.Command(Deno.execPath(), {
    args,
    stdout: "inherit",
  });
  return (await command.spawn().status).success;
}

async function checkImports(): Promise<boolean> {
  const files = new Map<string, SourceFile>();
  for (const entry of entries) {
    const args = ["info", "--json", entry];
    const { stdout } = await new Deno.Command(Deno.execPath(), { args })
      .output();
    const modules: ModuleInfo[] =
      JSON.parse(new TextDecoder().decode(stdout)).modules;
    for (const { specifier, dependencies = [] } of modules) {
      if (!specifier.startsWith(root)) continue;
      files.set(specifier.replace(root, ""), {
        text: Deno.readTextFileSync(new URL(specifier)),
        imports: dependencies.map(({ code, type }) =>
          (code ?? type)!.specifier.replace(root, "")
        ),
      });
    }
  }
  const violations = findViolations(files);
  for (const violation of violations) console.error(violation);
  return files.size > 0 && violations.length === 0;
}

async function checkListing(): Promise<boolean> {
  const differences = await checkApi(
    config.exports,
    "_testing/api.txt",
    values,
  );
  for (const difference of differences) console.error(difference);
  return differences.length === 0;
}

const checks: Record<string, () => Promise<boolean>> = {
  format: () => deno("fmt", "--check", "--quiet"),
  lint: () => deno("lint", "--quiet"),
  types: () => deno("check", "--quiet", ...entries, ...examples),
  // A plain `deno test` checks types first, so tests must opt out of that.
  tests: () => deno("test", "--no-run", "--quiet"),
  docs: () => deno("doc", "--lint", "--quiet", ...entries),
  imports: checkImports,
  api: checkListing,
  publish: () => deno("publish", "--dry-run", "--allow-dirty", "--quiet"),
};

for (const name of positionals.length > 0 ? positionals : Object.keys(checks)) {
  const passed = await checks[name]();
  console.log(`${name}: ${passed ? "ok" : "FAILED"}`);
  if (!passed) Deno.exitCode = 1;
}
