/**
 * Runs the Connect conformance runner against `runner_server.ts` or
 * `runner_client.ts`, with all that `runner.yaml` names.
 *
 * @module
 */
import { assert, assertEquals } from "@std/assert";
import { run, TOOLS } from "../tools.ts";

const here = import.meta.dirname!;
const CASES = { server: 5554, client: 6920 };

/** The runner's message types, from the `.proto` files of its own module. */
async function generateTypes(folder: string): Promise<string> {
  const module = await run(
    "go",
    ["list", "-m", "-f", "{{.Dir}}", "connectrpc.com/conformance"],
    { cwd: `${TOOLS}/go/connectconformance` },
  );
  const types = `${folder}/types.binpb`;
  const built = await run("buf", ["build", module.stdout.trim(), "-o", types]);
  assertEquals(built.code, 0, module.stderr + built.stderr);
  return types;
}

/**
 * Fails unless every case passes. `command` starts the program under test, by
 * default on Deno, and `args` follow the path of the runner's types.
 */
export async function conform(
  mode: "server" | "client",
  { command = onDeno(mode), args = [] }: {
    command?: string[];
    args?: string[];
  } = {},
): Promise<void> {
  const folder = await Deno.makeTempDir();
  try {
    const { code, stdout, stderr } = await run("connectconformance", [
      ...["--mode", mode, "--conf", `${here}/runner.yaml`],
      ...mode === "client" ? ["--bind", "127.0.0.1"] : [],
      ...["--", ...command, await generateTypes(folder), ...args],
    ], { timeout: 600_000 });
    const summary = /(\d+) passed, (\d+) failed/.exec(stdout);
    assert(summary && code === 0, `${stdout}${stderr}`.slice(-20_000));
    console.log(`Connect conformance, ${[mode, ...args]}: ${summary[0]}`);
    assert(Number(summary[1]) >= CASES[mode], "Not all cases ran");
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

function onDeno(mode: string): string[] {
  return [
    ...[Deno.execPath(), "run", "--quiet", "--allow-read"],
    ...["--allow-net=127.0.0.1", `--config=${here}/../deno.json`],
    `${here}/runner_${mode}.ts`,
  ];
}
