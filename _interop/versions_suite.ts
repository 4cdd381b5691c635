import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { MINIMUM_VERSIONS } from "../_runtime/version.ts";
import { ROOT } from "./runtimes/package.ts";
import { testFiles } from "./runtimes/stage.ts";
import { run, TOOLS } from "./tools.ts";

/**
 * The peers in these rest on the old runtime too. There the TLS mock fails to
 * decrypt now and then, and a test beside its `Deno.serve` hangs.
 */
const LEFT_OUT = ["endpoint/tls_trust_test.ts", "client/peers_test.ts"];

const FILES = testFiles([
  ...["_runtime", "endpoint", "server", "client", "register"],
  ...["websocket/deflate_test.ts", "grpc/call_test.ts", "live/page_test.ts"],
]).filter((file) => !LEFT_OUT.includes(file));

function deno(which: "oldest" | "unsupported", ...args: string[]) {
  return run(`${TOOLS}/deno-${which}/node_modules/deno/deno`, args, {
    cwd: ROOT,
    env: { NO_COLOR: "1" },
    timeout: 400_000,
  });
}

Deno.test("the oldest supported Deno passes the tests that lean on the runtime", async () => {
  const { stdout: version } = await deno("oldest", "--version");
  assertStringIncludes(version, `deno ${MINIMUM_VERSIONS.Deno} `);
  const { code, stdout, stderr } = await deno(
    "oldest",
    ...["run", "-A", "--no-lock", "_testing/run.ts", "--no-lock"],
    ...FILES,
  );
  assertEquals(
    code,
    0,
    (stdout.replace(/.* ok \(.*\n/g, "") + stderr).slice(-20_000),
  );
  console.log(`Deno ${MINIMUM_VERSIONS.Deno}: ${stdout.match(/\d+ passed/)}`);
});

Deno.test("an older Deno refuses the import, and names the minimum", async () => {
  const { code, stderr } = await deno(
    "unsupported",
    "run",
    "--no-config",
    "mod.ts",
  );
  assert(code !== 0);
  assertStringIncludes(
    stderr,
    `Tercel needs Deno ${MINIMUM_VERSIONS.Deno} or later`,
  );
});
