/**
 * Runs the benchmarks. It needs Linux, two cores, and what
 * `_interop/install.sh` installs.
 *
 *     deno task bench [--rounds 5] [--seconds 2] [--list] [--write] [id ...]
 *
 * `--write` puts the results of a whole run into `docs/performance.md`.
 *
 * @module
 */
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { run } from "../_interop/tools.ts";
import { chart, detailTable, ratioTable, summaryTable } from "./report.ts";
import { countErrors, type Result, runScenario } from "./results.ts";
import type { Scenario } from "./scenario.ts";

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "2" },
    list: { type: "boolean" },
    write: { type: "boolean" },
  },
  allowPositionals: true,
});
const rounds = Number(values.rounds);
const seconds = Number(values.seconds);

const all: Scenario[] = [];
const files = Deno.readDirSync(new URL("scenarios", import.meta.url));
for (const name of Array.from(files, (file) => file.name).sort()) {
  all.push(...(await import(`./scenarios/${name}`)).default);
}
const exact = (word: string) => all.some(({ id }) => id === word);
const chosen = positionals.length === 0
  ? all
  : all.filter(({ id }) =>
    positionals.some((word) => exact(word) ? id === word : id.startsWith(word))
  );
if (values.list || chosen.length === 0) {
  for (const { id, title } of all) console.log(id.padEnd(24), title);
  Deno.exit(values.list ? 0 : 2);
}
if (!(rounds >= 1 && seconds > 0) || (values.write && chosen !== all)) {
  console.error("Rounds and seconds must be above 0, and --write takes no ids");
  Deno.exit(2);
}

const results: Result[] = [];
for (const scenario of chosen) {
  const place = `[${results.length + 1}/${chosen.length}]`;
  results.push(
    await runScenario(scenario, rounds, seconds, (text) => {
      const redraw = Deno.stderr.isTerminal() ? "\x1b[A\x1b[K" : "";
      console.error(`${redraw}${place} ${text}`);
    }),
  );
}
console.log(`\n${detailTable(results)}\n\n${summaryTable(results)}`);
if (results.some(({ samples }) => countErrors(samples.flat()) > 0)) {
  console.error("There were wrong or missing responses");
  Deno.exitCode = 1;
}
if (values.write) await writeDocs();

async function writeDocs(): Promise<void> {
  const docs = `${import.meta.dirname}/../docs`;
  const version = async (name: string) =>
    (await run(name, ["--version"])).stdout.trim().replace(/^v/, "");
  const machine = `${cpus().length} cores of ${cpus()[0].model.trim()}`;
  const generated = [
    `Measured on ${machine} under Linux, with Deno ${Deno.version.deno}, ` +
    `Node ${await version("node")} and Bun ${await version("bun")}: ` +
    `${rounds} rounds of ${seconds} s after a warm-up.`,
    "![Tercel's rate as a multiple of each peer's](performance.svg)",
    ratioTable(results),
    detailTable(results),
  ].join("\n\n");
  const page = await Deno.readTextFile(`${docs}/performance.md`);
  await Deno.writeTextFile(
    `${docs}/performance.md`,
    page.replace(
      /(<!-- results -->)[^]*(<!-- end of results -->)/,
      (_, start, end) => `${start}\n\n${generated}\n\n${end}`,
    ),
  );
  await Deno.writeTextFile(`${docs}/performance.svg`, chart(results));
  await run(Deno.execPath(), ["fmt", docs]);
}
