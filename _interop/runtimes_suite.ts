// The package that npm installs, under Node and Bun.
import { assert, assertEquals } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { Semaphore } from "../task/mod.ts";
import { conform } from "./grpc/conform.ts";
import { installPackage } from "./runtimes/package.ts";
import { stage, testFiles } from "./runtimes/stage.ts";
import { freePort, run, startDaemon, tool } from "./tools.ts";

const folder = Deno.makeTempDirSync({ prefix: "tercel-package" });
const copy = await stage(await installPackage(folder));
addEventListener("unload", () => {
  for (const path of [folder, copy.path]) {
    Deno.removeSync(path, { recursive: true });
  }
});

for (const runtime of ["node24", "bun"] as const) {
  Deno.test(`the library's tests pass on ${runtime}`, async () => {
    const cores = new Semaphore(navigator.hardwareConcurrency);
    const results = await Promise.all(
      testFiles().map(async (file) => {
        using _ = await cores.acquire();
        return { file, ...await copy.test(runtime, file) };
      }),
    );
    const sum = (what: "passed" | "skipped") =>
      results.reduce((total, result) => total + result[what], 0);
    console.log(
      `${runtime}: ${sum("passed")} passed, ${sum("skipped")} need Deno`,
    );
    const failures = results.filter((it) => it.failures)
      .map(({ file, failures }) => `${file}\n${failures}`);
    assert(failures.length === 0, failures.join("\n"));
    assert(sum("passed") > 5 * sum("skipped"), "Too many tests were skipped");
  });
}

for (const secure of [false, true]) {
  Deno.test(`h2spec passes on Node ${secure ? "over TLS" : "in cleartext"}`, async () => {
    const port = freePort();
    const options = secure ? certificates.server : { protocol: "http2" };
    const script = `import { serve } from "@tercel/net";
      await serve(${
      JSON.stringify({ hostname: "127.0.0.1", port, ...options })
    },
        async (request) => (await request.bytes(), new Response("Hello, h2spec")));`;
    await using _ = await startDaemon(
      "node24",
      ["--input-type=module", "-e", script],
      port,
      { cwd: `${folder}/app` },
    );
    const { stdout } = await run("h2spec", [
      ...["--strict", "-h", "127.0.0.1", "-p", String(port)],
      ...secure ? ["--tls", "--insecure"] : [],
    ]);
    const [, total, passed] = /(\d+) tests, (\d+) passed/.exec(stdout) ?? [];
    assert(Number(total) >= 146, stdout);
    assertEquals(passed, total, stdout.slice(stdout.indexOf("Failures")));
  });
}

for (const mode of ["server", "client"] as const) {
  Deno.test(`the ${mode} passes the Connect conformance runner on Node`, () =>
    conform(mode, {
      command: [tool("node24"), `${copy.path}/_interop/grpc/runner_${mode}.ts`],
    }));
}
