/**
 * Runs test files on Node or Bun, straight from the source.
 *
 *     deno task test:on node|bun [--filter <text>] [--verbose] [path ...]
 *
 * @module
 */
import { parseArgs } from "node:util";
import { stage, testFiles } from "./stage.ts";

const { values, positionals: [name, ...paths] } = parseArgs({
  args: Deno.args,
  options: { filter: { type: "string" }, verbose: { type: "boolean" } },
  allowPositionals: true,
});
if (name !== "node" && name !== "bun") {
  throw new Error("Name node or bun first");
}
const files = testFiles(paths);
if (files.length === 0) throw new Error(`No test files in ${paths}`);

await using copy = await stage();
for (const file of files) {
  const { passed, skipped, failures, output } = await copy
    .test(name === "node" ? "node24" : name, file, values.filter);
  console.log(`${file}: ${passed} passed, ${skipped} skipped`);
  if (values.verbose || failures) {
    console.log(values.verbose ? output : failures);
  }
  if (failures) Deno.exitCode = 1;
}
