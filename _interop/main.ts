/**
 * Runs Tercel against outside peers and conformance suites, which
 * `_interop/install.sh` installs.
 *
 *     deno task conformance [--hpack <stories folder>] [suite ...]
 *     deno task test:browser [suite ...]
 *
 * A suite is a `<name>_suite.ts` here, or in `browser/`.
 *
 * @module
 */
import { resolve } from "node:path";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { hpack: { type: "string" }, browser: { type: "boolean" } },
  allowPositionals: true,
});
const here = import.meta.dirname!;
const folder = values.browser ? `${here}/browser` : here;
const suites = positionals.length > 0
  ? positionals.map((name) => `${name}_suite.ts`)
  : Array.from(Deno.readDirSync(folder), (entry) => entry.name)
    .filter((name) => name.endsWith("_suite.ts")).sort();
const test = new Deno.Command(Deno.execPath(), {
  args: [
    "test",
    "--no-check",
    "--allow-all",
    "--unstable-net",
    `--config=${here}/deno.json`,
    ...suites.map((name) => `${folder}/${name}`),
  ],
  env: values.hpack ? { TERCEL_HPACK_STORIES: resolve(values.hpack) } : {},
}).spawn();
Deno.exit((await test.status).code);
