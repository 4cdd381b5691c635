import { Core, program, runOn } from "../process.ts";
import { perRound, type Scenario } from "../scenario.ts";

function query(kind: string, title: string, atLeast: number): Scenario {
  return {
    id: `query-${kind}`,
    title: `decodeQuery, ${title}`,
    unit: "queries/s",
    contenders: ["Tercel", "qs"].map((name) =>
      perRound(name, async (seconds) => {
        const command = program("deno", "query.mjs", name, kind, `${seconds}`);
        return {
          value: Number(await runOn(Core.MEASURED, command)),
          errors: 0,
        };
      })
    ),
    targets: [{ against: ["qs"], atLeast }],
  };
}

const tasks = (name: string, count: number) =>
  perRound(name, async () => {
    const command = program("deno", "semaphore.mjs", `${count}`);
    const env = { DENO_V8_FLAGS: "--expose-gc" };
    return JSON.parse(await runOn(Core.MEASURED, command, env));
  });

export default [
  query("flat", "flat", 3),
  query("nested", "nested", 3),
  // Tercel remembers keys that keep coming, so this is its worst case.
  query("unique", "flat, keys that never repeat", 3),
  {
    id: "semaphore",
    title: "A million tasks through a semaphore",
    unit: "tasks/s",
    contenders: [tasks("Tercel", 1_000_000), tasks("a tenth as many", 100_000)],
    // Quadratic time would show as 0.1.
    targets: [{ against: ["a tenth as many"], atLeast: 0.5 }, {
      of: "growth",
      atMost: 1,
    }],
  },
] satisfies Scenario[];
