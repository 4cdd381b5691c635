import { assert, assertEquals } from "@std/assert";
import { run, TOOLS } from "./tools.ts";

const here = import.meta.dirname!;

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

async function conform(mode: string, atLeast: number, ...args: string[]) {
  const folder = await Deno.makeTempDir();
  try {
    const { code, stdout, stderr } = await run("connectconformance", [
      ...["--mode", mode, "--conf", `${here}/grpc/runner.yaml`],
      ...mode === "client" ? ["--bind", "127.0.0.1"] : [],
      ...["--", Deno.execPath(), "run", "--quiet", "--allow-read"],
      ...["--allow-net=127.0.0.1", `--config=${here}/deno.json`],
      ...[`${here}/grpc/runner_${mode}.ts`, await generateTypes(folder)],
      ...args,
    ], { timeout: 600_000 });
    const summary = /(\d+) passed, (\d+) failed/.exec(stdout);
    assert(summary && code === 0, `${stdout}${stderr}`.slice(-20_000));
    console.log(`Connect conformance, ${[mode, ...args]}: ${summary[0]}`);
    assert(Number(summary[1]) >= atLeast, "Not all cases ran");
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

Deno.test("the server passes the Connect conformance runner", () =>
  conform("server", 5554));

Deno.test("the server passes it behind middleware too", () =>
  conform("server", 5554, "wrapped"));

Deno.test("the client passes the Connect conformance runner", () =>
  conform("client", 2559));
