// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { cannedPeer } from "../../_testing/client_peers.ts";
import { Program } from "../../_testing/program.ts";
import { readProxyEnvironment } from "./environment.ts";
import { proxyEndpoint } from "../internal.ts";
import { Client } from "../mod.ts";

// The real environment is shared with the test files that run beside this one.
const proxyOf = (url, variables) =>
  readProxyEnvironment((name) => variables[name])(new URL(url));

Deno.test("the scheme's own variable wins, and lower case wins", () => {
  const all = { ALL_PROXY: "all:1" };
  for (
    const [url, variables, expected] of [
      ["http://a", { ...all, HTTP_PROXY: "up:1", http_proxy: "low:1" }, "low"],
      ["ws://a", { ...all, HTTP_PROXY: "up:1", http_proxy: "" }, "up"],
      ["http://a", { ...all, HTTPS_PROXY: "secure:1" }, "all"],
      ["https://a", { ...all, HTTPS_PROXY: "secure:1" }, "secure"],
      ["wss://a", { ...all, https_proxy: "secure:1" }, "secure"],
      ["https://a", { HTTP_PROXY: "up:1" }, undefined],
      ["http://a", { HTTP_PROXY: "up:1", REQUEST_METHOD: "GET" }, undefined],
    ]
  ) assertEquals(proxyOf(url, variables), expected && `http://${expected}:1/`);
});

Deno.test("a proxy's scheme defaults to http, and its port to 1080", () => {
  for (
    const [ALL_PROXY, expected] of [
      ["p", "http://p:1080/"],
      ["http://u:1@p/", "http://u:1@p:1080/"],
      ["http://p:80", "http://p/"],
      ["[::1]", "http://[::1]:1080/"],
      ["https://p", "https://p/"],
    ]
  ) assertEquals(proxyOf("http://a", { ALL_PROXY }), expected);
});

Deno.test("NO_PROXY exempts names, their subdomains, addresses and ranges", () => {
  for (
    const [NO_PROXY, host, exempt] of [
      ["*", "a.test", true],
      ["a.test", "a.test:8080", true],
      ["b, .A.test", "a.test.", true],
      ["b a.test.", "www.a.test", true],
      ["a.test", "nota.test", false],
      ["www.a.test", "a.test", false],
      [",", "a.test", false],
      ["", "localhost", false],
      ["0.0.1", "127.0.0.1", false],
      ["127.0.0.1", "127.0.0.1", true],
      ["10.0.0.0/8", "10.1.2.3", true],
      ["10.0.0.0/8", "11.1.2.3", false],
      ["0:0::1", "[::1]", true],
      ["fd00::/8", "[fd12::1]", true],
    ]
  ) {
    const proxy = proxyOf(`http://${host}`, { ALL_PROXY: "p", NO_PROXY });
    assertEquals(proxy === undefined, exempt, `${NO_PROXY} for ${host}`);
  }
});

Deno.test("a proxy that cannot be used is an error that hides its password", () => {
  const ALL_PROXY = "socks5://u:hunter2@p";
  for (
    const [use, cause] of [
      [() => proxyOf("http://a", { ALL_PROXY }), "ALL_PROXY: socks5:"],
      [() => proxyOf("http://a", { ALL_PROXY: "u:hunter2@p:x" }), "no URL"],
      [() => new Client({ proxy: "http://u:hunter2@p:x" }), "http: or https:"],
      [() => new Client({ proxy: "env" }), '"environment"'],
      [() => new Client({ proxy: { host: "p", port: 1 } }), "{ url }"],
      [() => new Client({ proxy: { url: "https://p", ca: "" } }), "use tls"],
    ]
  ) assert(!assertThrows(use, TypeError, cause).message.includes("hunter2"));
  assertEquals(proxyOf("http://a", { ALL_PROXY, NO_PROXY: "a" }), undefined);
});

Deno.test("a WebSocket URL's tunnel has the port of its scheme", () => {
  const to = (url) => `${proxyEndpoint(new URL(url), "http://p:1")}`;
  assertEquals(to("wss://a/b"), "tcp://a:443 via http://p:1");
  assertEquals(to("ws://a/b"), "tcp://a:80 via http://p:1");
  assertEquals(proxyEndpoint(new URL("ws://a"), undefined), undefined);
});

Deno.test("a client follows the environment only when told to, at each redirect", async () => {
  const reply = (body) =>
    `HTTP/1.1 200 OK\r\ncontent-length: ${body.length}\r\n\r\n${body}`;
  await using origin = await cannedPeer(reply("direct"));
  await using proxy = await cannedPeer((head) =>
    head.includes("/moved")
      ? `HTTP/1.1 302 \r\nlocation: http://localhost:${origin.port}/\r\ncontent-length: 0\r\n\r\n`
      : reply("proxied")
  );
  const script = await Deno.makeTempFile({ suffix: ".js" });
  await Deno.writeTextFile(
    script,
    `import { Client } from "${import.meta.resolve("../mod.ts")}";
    const get = async (proxy, path) =>
      (await new Client({ proxy }).fetch("${origin.url}" + path)).text();
    console.log(await get(undefined, "/"), await get("environment", "/"),
      await get("environment", "/moved"));`,
  );
  const run = async (...flags) => {
    await using program = new Program(
      Deno.execPath(),
      ["run", "--no-config", "--allow-net", ...flags, script],
      { env: { http_proxy: proxy.url, no_proxy: "localhost" } },
    );
    await program.ended;
    return program.output;
  };
  try {
    assertEquals(await run("--allow-env"), "direct proxied direct\n");
    assertStringIncludes(await run(), "it needs --allow-env");
  } finally {
    await Deno.remove(script);
  }
});
