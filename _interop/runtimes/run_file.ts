/**
 * Runs the tests of one staged file on Node or Bun, and prints a line for each.
 *
 *     node run_file.ts <file> [text in the names of the tests to run]
 *
 * @module
 */
import process from "node:process";
import { missed, type Test, tests } from "./deno_stand_in.ts";

const TIMEOUT = Number(process.env.TERCEL_TEST_TIMEOUT ?? 60_000);

const [file, filter = ""] = process.argv.slice(2);
// A test may replace these.
const { log } = console;
const { setTimeout, clearTimeout } = globalThis;
let interrupt: (error: unknown) => void;
process.on("uncaughtException", (error) => interrupt(error));
process.on("unhandledRejection", (error) => interrupt(error));

const context = {
  async step(_name: string, step: (context: unknown) => unknown) {
    await step(context);
    return true;
  },
};

async function run({ name, ignore, fn }: Test): Promise<void> {
  if (ignore) return log(`skipped: ${name}`);
  const stopped = Promise.withResolvers<never>();
  interrupt = stopped.reject;
  const timer = setTimeout(() => interrupt("It timed out"), TIMEOUT);
  missed.clear();
  try {
    await Promise.race([fn(context), stopped.promise]);
    log(`ok: ${name}`);
  } catch (error) {
    if (missed.size > 0) return log(`skipped: ${name} (uses ${[...missed]})`);
    process.exitCode = 1;
    log(`FAILED: ${name}\n${describe(error)}`);
  } finally {
    clearTimeout(timer);
  }
}

function describe(error: unknown): string {
  if (!(error instanceof Error)) return `    ${error}`;
  const { stack = "", cause, error: latest } = error as SuppressedError;
  const frames = stack.split("\n").filter((line) =>
    /^\s+at .*\.[jt]s/.test(line)
  );
  const text = [`${error}`.slice(0, 1500), ...frames.slice(0, 5)].join("\n");
  const inner = cause ?? latest;
  return text.replace(/^/gm, "    ") + (inner ? `\n${describe(inner)}` : "");
}

await run({ name: `${file} loads`, fn: () => import(`../../${file}`) });
for (const test of tests) if (test.name.includes(filter)) await run(test);
// Failed and skipped tests may have left sockets open.
process.stdout.write("finished\n", () => process.exit());
