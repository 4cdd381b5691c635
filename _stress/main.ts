/**
 * Puts Tercel's own server under faults and load, on loopback. It needs Linux.
 *
 *     deno task stress [--short] [suite ...]
 *
 * A suite is a `<name>_suite.ts` here. The short form lowers the time limits
 * that it waits out, and soaks for seconds in place of ten minutes.
 *
 * @module
 */
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { short: { type: "boolean" } },
  allowPositionals: true,
});
const here = import.meta.dirname!;
const suites = positionals.length > 0
  ? positionals.map((name) => `${name}_suite.ts`)
  : Array.from(Deno.readDirSync(here), (entry) => entry.name)
    .filter((name) => name.endsWith("_suite.ts")).sort();
const test = new Deno.Command(Deno.execPath(), {
  args: [
    "test",
    "--no-check",
    // Nothing less lets a process read /proc.
    "--allow-all",
    ...suites.map((name) => `${here}/${name}`),
  ],
  env: { TERCEL_STRESS: values.short ? "short" : "full" },
}).spawn();
Deno.exit((await test.status).code);
