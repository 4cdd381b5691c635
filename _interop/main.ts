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
import { runSuites } from "../_testing/run_suites.ts";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { hpack: { type: "string" }, browser: { type: "boolean" } },
  allowPositionals: true,
});
const here = import.meta.dirname!;
const folder = values.browser ? `${here}/browser` : here;
Deno.exit(
  await runSuites(folder, positionals, {
    flags: ["--unstable-net", `--config=${here}/deno.json`],
    env: values.hpack ? { TERCEL_HPACK_STORIES: resolve(values.hpack) } : {},
  }),
);
