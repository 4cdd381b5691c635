// @ts-nocheck: tests need no types
import {
  assertEquals,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { createPrivateKey } from "node:crypto";
import { Client } from "../client/mod.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { certificates } from "../_testing/certificates.ts";
import { FEW_PERMISSIONS, startCommand } from "../_testing/command.ts";
import { commandBehaviour } from "../_testing/command_behaviour.ts";
import { tcp } from "../endpoint/mod.ts";
import { connectWebSocket } from "../websocket/mod.ts";
import {
  parseArguments,
  type Settings,
  workerArguments,
} from "./_arguments.ts";
import { UsageError } from "./_report.ts";

// These start Deno. A conformance suite runs the command on Node and Bun.
const ignore = !IS_DENO || Deno.build.os !== "linux";
if (IS_DENO) commandBehaviour("Deno");

const parse = (line: string) => parseArguments(line.split(" ")) as Settings;
const get = async (url: string) => (await fetch(url)).text();

Deno.test("a worker gets every limit and guard, but no passphrase in its arguments", () => {
  const line =
    "--cert c --key k --ca a --client-auth optional --max-connections 9 --max-connections-per-address 2 --max-body-size 10MiB --proxy-protocol --trusted-proxy 10.0.0.0/8,::1 app.ts";
  const settings = parse(`${line} --passphrase hunter2`);
  assertEquals(settings.maxBodySize, 10 * 1024 * 1024);
  assertEquals(parseArguments(workerArguments(settings).slice(1)), parse(line));
});

Deno.test("an option that would guard nothing is refused", () => {
  for (
    const [line, text] of [
      ["--ca a", "needs --cert"],
      ["--passphrase a", "needs --cert"],
      ["--passphrase-file a", "needs --cert"],
      ["--cert c --key k --client-auth required", "needs --ca"],
      ["--cert c --key k --ca a --client-auth yes", "required or optional"],
      ["--trusted-proxy ::1", "needs --proxy-protocol"],
      ["--proxy-protocol=false", "takes no value"],
      ["--max-body-size 1.5x", "such as 65536"],
      ["--max-body-size 0", "above 0"],
      ["--max-connections 0", "from 1"],
    ]
  ) assertThrows(() => parse(`app.ts ${line}`), UsageError, text);
});

const APP = `export default {
  async fetch(request, info) {
    if (!request.headers.has("upgrade")) {
      return new Response(info.remoteAddr.hostname + await request.text());
    }
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => socket.send(data);
    return response;
  },
};`;

Deno.test(
  "a module's Deno.upgradeWebSocket works, and a worker has the limits",
  { ignore },
  async () => {
    await using command = startCommand([
      "--workers=1",
      "--max-body-size=1k",
      "app.ts",
    ], { "app.ts": APP });
    const url = await command.url();
    await using socket = await connectWebSocket(url);
    await socket.send("echo");
    assertEquals(await socket.receive(), "echo");
    await using client = new Client();
    const response = await client.fetch(url, {
      method: "POST",
      body: "x".repeat(1025),
    });
    await response.text();
    assertEquals(response.status, 413);
  },
);

Deno.test(
  "--proxy-protocol gives the client's address",
  { ignore },
  async () => {
    await using command = startCommand(["--proxy-protocol", "app.ts"], {
      "app.ts": APP,
    });
    await using connection = await tcp(
      "127.0.0.1",
      Number(new URL(await command.url()).port),
    ).connect();
    await connection.write(new TextEncoder().encode(
      "PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\nGET / HTTP/1.0\r\n\r\n",
    ));
    assertMatch(
      await new Response(connection.readable).text(),
      /192\.0\.2\.1$/,
    );
  },
);

Deno.test(
  "an encrypted key takes a passphrase, and --ca requires a client certificate",
  { ignore },
  async () => {
    const key = createPrivateKey(certificates.server.key).export({
      type: "pkcs8",
      format: "pem",
      cipher: "aes-256-cbc",
      passphrase: "hunter 2",
    });
    const files = {
      "app.ts": APP,
      cert: certificates.server.cert,
      key: `${key}`,
      ca: certificates.ca,
      pass: "hunter 2\r\n",
    };
    const args = [
      "--workers=1",
      "--cert=cert",
      "--key=key",
      "--ca=ca",
      "app.ts",
    ];
    await using without = startCommand(args, files);
    await without.program.waitFor(/^error: .*passphrase/);
    await using command = startCommand(
      ["--passphrase-file=pass", ...args],
      files,
    );
    const url = await command.url();
    await using known = new Client({
      tls: { ca: certificates.ca, ...certificates.client },
    });
    assertEquals(await (await known.fetch(url)).text(), "127.0.0.1");
    await using stranger = new Client({ tls: { ca: certificates.ca } });
    await assertRejects(() => stranger.fetch(url));
  },
);

const PROJECT = {
  "site/deno.jsonc": `{
    // Tercel's own config maps "hono" too.
    "imports": { "@/": "./lib/", "hono": "./lib/own.ts", "check": "npm:fast-check@5.0.1", "common": "npm:@redis/client@^6.4.0", },
    "scopes": { "./lib/": { "hono": "./lib/scoped.ts" } }
  }`,
  "site/lib/own.ts": `export default "own";`,
  "site/lib/scoped.ts": `export default "scoped";`,
  "site/lib/inner.ts": `export { default } from "hono";`,
  "site/src/app.ts": `
    import own from "hono";
    import inner from "@/inner.ts";
    import { nat } from "check";
    // It is CommonJS, and requires a JSON file.
    import "common";
    export default { fetch: () => new Response([own, inner, typeof nat].join()) };`,
};

for (
  const [name, permissions, args] of [
    ["with few permissions", FEW_PERMISSIONS.slice(0, 2), []],
    ["with all permissions", ["-A"], []],
    ["in workers", FEW_PERMISSIONS, ["--workers=1"]],
  ] as [string, string[], string[]][]
) {
  Deno.test(
    `the application's deno.json is used ${name}`,
    { ignore },
    async () => {
      const deno = [Deno.execPath(), "run", "--no-prompt", ...permissions];
      await using command = startCommand(
        [...args, "site/src/app.ts"],
        PROJECT,
        deno,
      );
      assertEquals(await get(await command.url()), "own,scoped,function");
    },
  );
}

Deno.test(
  "settings beyond imports apply with all permissions, and are named without",
  { ignore },
  async () => {
    const files = {
      "deno.json": `{ "compilerOptions": { "jsxFactory": "h" } }`,
      "app.jsx": `const h = (tag) => tag;
      export default { fetch: (request) => request.method === "POST" ? Deno.exit(7) : new Response(<b /> + ("openKv" in Deno)) };`,
    };
    await using few = startCommand(["app.jsx"], files);
    await few.program.waitFor(/warning: .*jsxFactory.*--config=/);
    await using all = startCommand(["app.jsx"], files, [
      Deno.execPath(),
      "run",
      "-A",
      "--unstable-kv",
    ]);
    const url = await all.url();
    assertEquals(await get(url), "btrue");
    await assertRejects(() => fetch(url, { method: "POST" }));
    assertEquals((await all.program.ended).code, 7);
  },
);
