import { run } from "../../_interop/tools.ts";
import { scratch } from "../http_contenders.ts";
import { median } from "../median.ts";
import { Core, runOn } from "../process.ts";
import type { Contender, Scenario } from "../scenario.ts";

const FIRST_RELEASE = "3636a85";
const ROOT = `${import.meta.dirname}/../..`;
const PROGRAM = `${scratch}/import.js`;

Deno.writeTextFileSync(
  PROGRAM,
  `const start = performance.now();
  await import(Deno.args[0]);
  console.log(performance.now() - start, Deno.memoryUsage().rss);`,
);

/** Imports the root module of a folder in new processes, with a warm cache. */
function importer(name: string, folder: () => Promise<string>): Contender {
  return {
    name,
    async start() {
      const command = [Deno.execPath(), "run", "-A", "--no-config", PROGRAM];
      command.push(`${await folder()}/mod.ts`);
      return {
        async measure() {
          const runs: number[][] = [];
          while (runs.length < 5) {
            const line = await runOn(Core.MEASURED, command, { NO_COLOR: "1" });
            runs.push(line.split(" ").map(Number));
          }
          const [value, memory] = [0, 1]
            .map((column) => median(runs.map((row) => row[column])));
          return { value, memory, errors: 0 };
        },
        async [Symbol.asyncDispose]() {},
      };
    },
  };
}

async function checkOutRelease(): Promise<string> {
  const folder = `${scratch}/release`;
  const archive = `${folder}.tar`;
  Deno.mkdirSync(folder);
  await run("git", ["-C", ROOT, "archive", "-o", archive, FIRST_RELEASE]);
  await run("tar", ["-xf", archive, "-C", folder]);
  return folder;
}

export default [{
  id: "import",
  title: "Time to import the root module",
  unit: "ms",
  contenders: [
    importer("Tercel", () => Promise.resolve(ROOT)),
    importer(`commit ${FIRST_RELEASE}`, checkOutRelease),
  ],
  targets: [{ against: [`commit ${FIRST_RELEASE}`], atMost: 0.5 }],
}] satisfies Scenario[];
