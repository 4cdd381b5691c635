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
import { runSuites } from "../_testing/run_suites.ts";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: { short: { type: "boolean" } },
  allowPositionals: true,
});
const env = { TERCEL_STRESS: values.short ? "short" : "full" };
Deno.exit(await runSuites(import.meta.dirname!, positionals, { env }));
