import { assert, assertEquals } from "@std/assert";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../deno.json" with { type: "json" };
import { stack, staticFiles } from "../middleware/mod.ts";
import { serve } from "../server/mod.ts";
import { run } from "./tools.ts";

const root = dirname(import.meta.dirname!);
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

async function succeed(cwd: string, name: string, ...args: string[]) {
  const program = name === "deno" ? Deno.execPath() : name;
  const outcome = await run(program, args, { cwd, env: { NO_COLOR: "1" } });
  assertEquals(outcome.code, 0, outcome.stderr);
  return outcome;
}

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

Deno.test("the tarball installs with npm and runs with Deno", async () => {
  await using user = await project();
  const tarball = `${user.path}/tercel.tgz`;
  await succeed(root, "deno", "pack", "--allow-dirty", "--output", tarball);
  await Deno.writeTextFile(`${user.path}/package.json`, '{"type":"module"}');
  await succeed(
    user.path,
    "npm",
    "install",
    "--no-audit",
    "--no-fund",
    tarball,
  );
  await user.assertServes(config.name);
  await user.assertImportsAll();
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
    ...["_internal", "deno.json", "deno.lock", "LICENSE", "README.md"],
  ]);
  const strays = files.filter((file) =>
    !allowed.has(file.split("/")[0]) || /_(test|suite|bench)\./.test(file)
  );
  assertEquals(strays, []);
});
