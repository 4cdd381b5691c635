// @ts-nocheck: tests need no types
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { Program } from "../_testing/program.ts";

const CLI = import.meta.resolve("./mod.ts");
const PERMISSIONS = ["--allow-net=127.0.0.1", "--allow-read=.", "--allow-run"];
const ignore = Deno.build.os !== "linux";

const FILES = {
  "app.ts": `
    if (await Deno.stat("broken").catch(() => false)) throw new Error("broken");
    export default {
      greeting: "hello",
      onListen: ({ port }) => console.log("onListen", port),
      fetch: Object.assign(async function (request, info) {
        switch (new URL(request.url).pathname) {
          case "/pid":
            return new Response(String(Deno.pid), { headers: { connection: "close" } });
          case "/permissions":
            return Response.json([
              { name: "env", variable: "A" },
              { name: "env", variable: "B" },
              { name: "net", host: "127.0.0.2" },
              { name: "read", path: "/" },
            ].map((each) => Deno.permissions.querySync(each).state));
          case "/until-shutdown":
            console.log("waiting");
            await new Promise((resolve) => info.shutdownSignal.onabort = resolve);
            return new Response("drained");
          case "/never":
            console.log("waiting");
            info.shutdownSignal.onabort = () => console.log("draining");
            return new Promise(() => {});
          case "/spin":
            console.log("waiting");
            while (true);
        }
        return new Response(this.greeting + " " + info.protocol);
      }, { close: () => console.log("closed") }),
    };`,
  "no_default.ts": "export const fetch = () => new Response();",
  "no_fetch.ts": "export default {};",
  "throws.ts": "\nthrow new Error('two\\nlines');",
  "syntax.ts": "export default {{",
  "cert.pem": certificates.server.cert,
  "key.pem": certificates.server.key,
};

/** Runs the command on 127.0.0.1 in a folder of its own with these files. */
function command(args: string[], permissions = PERMISSIONS) {
  const cwd = Deno.makeTempDirSync();
  for (const [name, text] of Object.entries(FILES)) {
    Deno.writeTextFileSync(`${cwd}/${name}`, text);
  }
  const program = new Program(Deno.execPath(), [
    ...["run", "--no-prompt", ...permissions, CLI],
    ...["--host", "127.0.0.1", "--port", "0", ...args],
  ], { cwd });
  const client = Deno.createHttpClient({ caCerts: [certificates.ca] });
  const origin = async () =>
    new URL((await program.waitFor(/Listening on (\S+)\n/))[1]);
  return {
    program,
    cwd,
    origin,
    async get(path: string): Promise<string> {
      return (await fetch(new URL(path, await origin()), { client })).text();
    },
    async [Symbol.asyncDispose]() {
      client.close();
      await program[Symbol.asyncDispose]();
      Deno.removeSync(cwd, { recursive: true });
    },
  };
}

Deno.test("--help prints the options, with no permission", async () => {
  await using run = command(["--help"], []);
  assertEquals((await run.program.ended).code, 0);
  assertMatch(run.program.output, /--host.*--port.*--cert.*--key.*--workers/s);
});

for (const mode of [[], ["--workers", "2"]]) {
  const test = (name: string, fn: () => Promise<void>) =>
    Deno.test(`${mode.length ? "workers" : "alone"}: ${name}`, { ignore }, fn);

  test("it serves a module on the port that it prints", async () => {
    await using run = command([...mode, "app.ts"]);
    assertEquals(await run.get("/"), "hello http/1.1");
    await run.program.waitFor(
      new RegExp(`onListen ${(await run.origin()).port}`),
    );
  });

  test("with --cert and --key it serves HTTP/2 over TLS", async () => {
    await using run = command([
      ...mode,
      "--cert",
      "cert.pem",
      "--key",
      "key.pem",
      "app.ts",
    ]);
    assertEquals((await run.origin()).protocol, "https:");
    assertEquals(await run.get("/"), "hello h2");
  });

  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    test(`${signal} lets an open request finish`, async () => {
      await using run = command([...mode, "app.ts"]);
      const answer = run.get("/until-shutdown");
      await run.program.waitFor(/waiting/);
      run.program.kill(signal);
      assertEquals(await answer, "drained");
      assertEquals((await run.program.ended).code, 0);
      assertEquals(
        run.program.output.match(/closed/g)?.length,
        mode.length ? 2 : 1,
      );
    });
  }

  test("a second signal ends open requests", async () => {
    await using run = command([...mode, "app.ts"]);
    const failed = assertRejects(() => run.get("/never"), TypeError);
    await run.program.waitFor(/waiting/);
    run.program.kill("SIGTERM");
    await run.program.waitFor(/draining/);
    run.program.kill("SIGTERM");
    await failed;
    assertEquals((await run.program.ended).code, 1);
  });

  test("--shutdown-timeout ends a request that never finishes", async () => {
    await using run = command([...mode, "--shutdown-timeout", "20", "app.ts"]);
    const failed = assertRejects(() => run.get("/never"), TypeError);
    await run.program.waitFor(/waiting/);
    run.program.kill("SIGTERM");
    await failed;
    assertEquals((await run.program.ended).code, 0);
  });

  test("each mistake gets one line and a failing exit", async () => {
    await using other = command([...mode, "app.ts"]);
    const { port } = await other.origin();
    const without = (name: string) =>
      PERMISSIONS.filter((flag) => !flag.includes(name));
    const mistakes: [string[], RegExp, string[]?][] = [
      [["--port", port, "app.ts"], /Cannot bind .* in use/],
      [["absent.ts"], /Cannot load absent.ts: No such file/],
      [["no_default.ts"], /no default export/],
      [["no_fetch.ts"], /no fetch method/],
      [["throws.ts"], /two lines \(at .*throws.ts:2:7\)/],
      [["syntax.ts"], /Cannot load syntax.ts.*syntax.ts:1/],
      [
        ["--cert=absent.pem", "--key=key.pem", "app.ts"],
        /read --cert absent.pem/,
      ],
      [["--cert=key.pem", "--key=key.pem", "app.ts"], /not a certificate/],
      [["--port=http", "app.ts"], /--port must be.*--help/],
      [["app.ts"], /--allow-net/, without("net")],
      [["app.ts"], /--allow-read/, without("read")],
    ];
    if (mode.length > 0) {
      mistakes.push([["app.ts"], /--allow-run/, without("run")]);
    }
    for (const [args, pattern, permissions] of mistakes) {
      await using run = command([...mode, ...args], permissions);
      assert((await run.program.ended).code > 0);
      assertMatch(run.program.output, /^error: [^\n]+\n$/);
      assertMatch(run.program.output, pattern);
    }
  });
}

Deno.test("workers share the port", { ignore }, async () => {
  await using run = command(["--workers", "2", "app.ts"]);
  const pids = new Set<string>();
  for (let i = 0; i < 64; i++) pids.add(await run.get("/pid"));
  assertEquals(pids.size, 2);
  assert(!pids.has(`${run.program.pid}`));
});

Deno.test(
  "a crashed worker is replaced, ever more slowly",
  { ignore },
  async () => {
    await using run = command(["--workers", "1", "app.ts"]);
    const pid = await run.get("/pid");
    Deno.writeTextFileSync(`${run.cwd}/broken`, "");
    Deno.kill(Number(pid), "SIGKILL");
    await run.program.waitFor(
      /SIGKILL.* 100 ms.*code 1.* 200 ms.*code 1.* 400 ms/s,
    );
    Deno.removeSync(`${run.cwd}/broken`);
    await run.program.waitFor(/onListen.*onListen/s);
    assert(await run.get("/pid") !== pid);
  },
);

Deno.test(
  "no worker outlives a killed parent, even in a loop",
  { ignore },
  async () => {
    await using run = command(["--workers", "2", "app.ts"]);
    const failed = assertRejects(() => run.get("/spin"), TypeError);
    await run.program.waitFor(/waiting/);
    run.program.kill("SIGKILL");
    // The workers share the parent's output, so this waits for them too.
    assertEquals((await run.program.ended).signal, "SIGKILL");
    await failed;
  },
);

Deno.test(
  "workers get the parent's permissions and no more",
  { ignore },
  async () => {
    const cases: [string[], string[], string][] = [
      [PERMISSIONS, [], "prompt prompt prompt prompt"],
      [[...PERMISSIONS, "--allow-env"], [], "granted granted prompt prompt"],
      [
        [...PERMISSIONS, "--allow-env", "--deny-env=A"],
        [],
        "prompt prompt prompt prompt",
      ],
      [
        PERMISSIONS,
        ["--allow-env=A", "--allow-net=127.0.0.2"],
        "granted prompt granted prompt",
      ],
      [["-A"], [], "granted granted granted granted"],
      [
        ["-A"],
        ["--deny-env=A", "--allow-env"],
        "denied granted granted granted",
      ],
    ];
    for (const [permissions, flags, expected] of cases) {
      const args = flags.map((flag) => `--worker-flag=${flag}`);
      await using run = command(
        ["--workers=1", ...args, "app.ts"],
        permissions,
      );
      assertEquals(
        JSON.parse(await run.get("/permissions")).join(" "),
        expected,
      );
    }
  },
);
