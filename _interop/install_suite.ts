import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { pathToFileURL } from "node:url";
import { Program } from "../_testing/program.ts";
import config from "../deno.json" with { type: "json" };
import manifest from "../package.json" with { type: "json" };
import { stack, staticFiles } from "../middleware/mod.ts";
import { serve } from "../server/mod.ts";
import {
  copyWorkingTree,
  npmInstall,
  pack,
  ROOT as root,
  succeed,
} from "./runtimes/package.ts";
import { freePort, tool, TOOLS } from "./tools.ts";

const subpaths = Object.keys(config.exports)
  .map((path) => config.name + path.slice(1));

const application = (specifier: string) => `
import * as net from "${specifier}";
const { bytesCodec: request, bytesCodec: response } = net;
const Echo = net.defineService("demo.Echo", {
  Say: { kind: "unary", request, response },
});
const options = { hostname: "127.0.0.1", port: 0, onListen() {} };
await using web = await net.serve(options, (_, info) => new Response(info.protocol));
await using rpc = await net.serve(
  options,
  net.grpcHandler([net.implement(Echo, { Say: (bytes) => bytes.toReversed() })]),
);
await using client = new net.Client({ protocol: "http2" });
await using channel = new net.Channel("http://127.0.0.1:" + rpc.addr.port);
const page = await client.fetch("http://127.0.0.1:" + web.addr.port);
const reply = await net.createClient(Echo, channel).Say(Uint8Array.of(1, 2, 3));
console.log(await page.text(), reply.join());
`;

/** A user's folder, outside the checkout. */
async function project() {
  const path = await Deno.makeTempDir({ prefix: "tercel-install" });
  const execute = async (source: string, ...flags: string[]) => {
    await Deno.writeTextFile(`${path}/main.ts`, source);
    return (await succeed(path, "deno", "run", ...flags, "main.ts")).stdout;
  };
  return {
    path,
    async assertServes(specifier: string, ...flags: string[]) {
      const source = application(specifier);
      assertEquals(
        await execute(source, "--allow-net", ...flags),
        "h2 3,2,1\n",
      );
    },
    async assertImportsAll() {
      for (const name of subpaths) {
        await execute(`import "${name}";`, "--allow-env");
      }
    },
    [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }),
  };
}

Deno.test("an import by URL needs no import map and only the network", async () => {
  await using user = await project();
  await using files = await serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    stack().use(staticFiles({ root }))
      .run(() => new Response(null, { status: 404 })),
  );
  const origin = `http://127.0.0.1:${files.addr.port}`;
  await user.assertServes(
    `${origin}/mod.ts`,
    // Deno asks for this for any host that is not one of its known registries.
    `--allow-import=${new URL(origin).host}`,
    // An earlier run may have left this port's files in Deno's cache.
    `--reload=${origin}`,
  );
});

/** Runs the application from the package in this folder, on each runtime. */
async function assertRunsEverywhere(app: string): Promise<void> {
  await Deno.writeTextFile(`${app}/main.js`, application(config.name));
  for (const [name, ...args] of [["node24"], ["bun"], ["deno", "run", "-N"]]) {
    const { stdout } = await succeed(app, name, ...args, "main.js");
    assertEquals(stdout, "h2 3,2,1\n", name);
  }
}

const TYPED_APPLICATION = `
import { Client, serve, upgradeWebSocket } from "@tercel/net";
await using server = await serve({ port: 0 }, (request, info) =>
  request.headers.has("upgrade")
    ? upgradeWebSocket(request).response
    : Response.json(info.remoteAddr));
const port: number = server.addr.port;
const response: Response = await new Client().fetch("http://localhost:" + port, {
  method: "POST", headers: { a: "b" }, body: "text",
});
// @ts-expect-error The types are real ones, and not any.
await serve({ port: "80" }, () => response);
// @ts-expect-error The same for what a response holds.
const status: string = (await new Client().fetch("http://localhost")).status;
`;

Deno.test("the tarball from npm pack works on every runtime", async (t) => {
  await using user = await project();
  const app = `${user.path}/app`;
  const tarball = await pack(user.path);

  await t.step("it needs no other package", async () => {
    await npmInstall(app, tarball);
    const folders = Array.from(Deno.readDirSync(`${app}/node_modules`))
      .map(({ name }) => name).filter((name) => !name.startsWith("."));
    assertEquals(folders, ["@tercel"]);
    await assertRunsEverywhere(app);
  });

  await t.step("the command serves a module, with workers", async () => {
    const module =
      "export default { fetch: () => new Response(navigator.userAgent) };";
    await Deno.writeTextFile(`${app}/app.js`, module);
    const command = `${app}/node_modules/.bin/tercel`;
    assertStringIncludes(
      (await succeed(app, command, "--help")).stdout,
      "--workers",
    );
    for (const [runtime, agent] of [["node24", "Node"], ["bun", "Bun"]]) {
      const port = freePort();
      const args = [
        command,
        "--host=127.0.0.1",
        `--port=${port}`,
        "--workers=2",
        "app.js",
      ];
      await using program = new Program(tool(runtime), args, { cwd: app });
      await program.waitFor(/Listening on/);
      const response = await fetch(`http://127.0.0.1:${port}`);
      assertStringIncludes(await response.text(), agent);
    }
  });

  const imports = subpaths.map((name, n) => `export * as m${n} from "${name}";`)
    .join("\n");

  await t.step("with the optional peers, every subpath loads", async () => {
    const peers = Object.entries(manifest.peerDependencies).map((it) =>
      it.join("@")
    );
    await npmInstall(app, tarball, ...peers);
    await Deno.writeTextFile(`${app}/all.js`, imports);
    for (
      const [name, ...args] of [["node24"], ["bun"], ["deno", "run", "-E"]]
    ) {
      await succeed(app, name, ...args, "all.js");
    }
  });

  await t.step(
    "tsc checks a Node project, with and without DOM types",
    async () => {
      const tools = `${TOOLS}/node-peers/node_modules`;
      Deno.symlinkSync(`${tools}/@types`, `${user.path}/types`);
      await Deno.writeTextFile(`${app}/typed.ts`, imports + TYPED_APPLICATION);
      for (const lib of ["es2024", "es2024,dom"]) {
        await succeed(
          app,
          "node24",
          ...[
            `${tools}/typescript/bin/tsc`,
            "typed.ts",
            "--noEmit",
            "--strict",
          ],
          ...["--module", "nodenext", "--target", "es2024", "--lib", lib],
          ...["--typeRoots", `${user.path}/types`, "--types", "node"],
        );
      }
    },
  );
});

Deno.test("npm installs from a git URL", async () => {
  await using user = await project();
  const source = `${user.path}/source`;
  await copyWorkingTree(source);
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-mAll"]]) {
    await succeed(source, "git", ...args);
  }
  const app = `${user.path}/app`;
  await npmInstall(app, `git+${pathToFileURL(source)}`);
  await assertRunsEverywhere(app);
  await succeed(app, `${app}/node_modules/.bin/tercel`, "--help");
  assert(
    Deno.statSync(`${app}/node_modules/${config.name}/dist/mod.d.ts`).isFile,
  );
});

Deno.test("a clone from a git URL works as a linked package", async () => {
  await using user = await project();
  const url = pathToFileURL(root).href;
  await succeed(user.path, "git", "clone", "--depth=1", url, "tercel");
  await Deno.writeTextFile(`${user.path}/deno.json`, '{"links":["./tercel"]}');
  await user.assertServes(config.name);
  await user.assertImportsAll();
});

Deno.test("what is published holds no tests or tools", async () => {
  const { stdout, stderr } = await succeed(
    root,
    "deno",
    "publish",
    "--dry-run",
    "--allow-dirty",
  );
  const files = Array.from(
    (stdout + stderr).matchAll(/^ +(file:\S+) \(/gm),
    ([, url]) => url.slice(pathToFileURL(root).href.length + 1),
  );
  const entries = Object.values(config.exports).map((path) => path.slice(2));
  for (const entry of entries) assert(files.includes(entry), entry);
  const allowed = new Set([
    ...entries.map((entry) => entry.split("/")[0]),
    ...[
      "_internal",
      "_runtime",
      "deno.json",
      "deno.lock",
      "LICENSE",
      "README.md",
    ],
    // In a git worktree this is a file.
    ".git",
  ]);
  const strays = files.filter((file) =>
    !allowed.has(file.split("/")[0]) || /_(test|suite|bench)\./.test(file)
  );
  assertEquals(strays, []);
});
