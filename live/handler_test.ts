// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { settle, SOCKET_HOSTS, testHosts, until } from "../_testing/hosts.ts";
import { newSecret, signedIn, Tab } from "../_testing/live.ts";
import { Program } from "../_testing/program.ts";
import { stack, staticFiles } from "../middleware/mod.ts";
import { serve } from "../server/mod.ts";
import { connectWebSocket, WebSocketError } from "../websocket/mod.ts";
import { idiomorph } from "./idiomorph.ts";
import { type LiveError, liveHandler, Resolver, View } from "./mod.ts";

class Greeting extends View {
  render() {
    return `Hello, ${this.page?.context}`;
  }
}

const secret = newSecret();
const resolver = new Resolver({ secret, views: { Greeting } });

testHosts("the script and all that it imports are served", async (start) => {
  await using live = liveHandler({ resolver, idiomorph });
  await using host = await start(live);
  const names = new Set(["client.js"]);
  for (const name of names) {
    const { status, headers, text } = await settle(host.fetch(`/a/b/${name}`));
    assertEquals(status, 200, name);
    assertEquals(headers.get("content-type"), "text/javascript; charset=utf-8");
    for (const [, next] of text.matchAll(/ from "\.\/(.+)"/g)) names.add(next);
    const again = { headers: { "if-none-match": headers.get("etag")! } };
    assertEquals((await settle(host.fetch(`/${name}`, again))).status, 304);
  }
  assertEquals(names.has("_idiomorph.js"), true);
  const status = async (path: string, method = "GET") =>
    (await settle(host.fetch(path, { method }))).status;
  assertEquals(await status("/mod.ts"), 404);
  assertEquals(await status("/client.js", "POST"), 405);
  assertEquals(await status("/socket"), 426);
  assertEquals(live.pages.size, 0);
});

testHosts("a page runs on the socket", async (start, name) => {
  const errors: LiveError[] = [];
  await using live = liveHandler({
    resolver,
    idiomorph,
    maxMessageSize: 1000,
    context: (request) => Promise.resolve(request.headers.get("cookie")),
    onError: (error) => errors.push(error),
  });
  await using host = await start(stack().mount("/live", live).run());
  const connect = (origin: string) =>
    connectWebSocket(`${host.url}/live/socket`, {
      httpVersion: name === "serve h2" ? "http2" : "http1",
      headers: { origin, cookie: "Ada" },
    });
  await assertRejects(() => connect("http://a.test"), WebSocketError, "403");

  await using socket = await connect(host.url);
  const tab = new Tab(socket, resolver);
  await socket.send("x".repeat(10_000));
  assertEquals((await tab.next("error")).kind, "limit");
  const newer = new Resolver({ secret, views: { Newer: Greeting } });
  const signed = signedIn(await newer.render(new Greeting({}, { id: "n" })));
  await tab.send({ type: "bind", id: "n", signed });
  assertEquals((await tab.next("refused")).kind, "unknown-view");
  const { html } = await tab.bind(new Greeting({}));
  assertEquals(html.endsWith(">Hello, Ada</div>"), true);

  await using flood = await connect(host.url);
  flood.send("x".repeat(20_000));
  assertEquals((await flood.closed).code, 1009);
  await until(() => live.pages.size === 1);
  assertEquals(errors.map((e) => e.kind), ["limit", "unknown-view", "limit"]);

  await live.close();
  assertEquals((await socket.closed).code, 1001);
  await assertRejects(() => connect(host.url), WebSocketError, "503");
  assertEquals([live.pages.size, host.errors], [0, []]);
}, SOCKET_HOSTS);

Deno.test("bad options are refused at once", () => {
  const make = (rest: object) => () =>
    liveHandler({ resolver, idiomorph, ...rest });
  assertThrows(make({ idiomorph: undefined }), TypeError, "live/idiomorph");
  assertThrows(make({ resolver: {} }), TypeError, "Resolver");
  assertThrows(make({ maxViews: 0 }), RangeError, "maxViews");
  assertThrows(make({ maxFileSize: "10MB" }), RangeError, "maxFileSize");
  for (
    const [wrong, right] of [
      ["origins", "origin"],
      ["allowedOrigins", "origin"],
      ["createContext", "context"],
      ["max_file_size", "maxFileSize"],
      ["maxEntries", "maxFiles"],
      ["limits", "maxFileSize"],
    ]
  ) assertThrows(make({ [wrong]: 1 }), TypeError, right);
  assertThrows(() => liveHandler(resolver), TypeError, "pass a Resolver");
});

Deno.test("the script's parts need nothing from the modules they came from", async () => {
  await using live = liveHandler({ resolver, idiomorph });
  const text = await (await live(new Request("http://a/client.js"))).text();
  const body = text.replace(
    /^import .*$|^export |import\.meta\.url/gm,
    (it) => it === "import.meta.url" ? '"http://a/client.js"' : "",
  );
  // Every part runs, against a browser in which everything does nothing.
  const anything = new Proxy(function () {}, {
    apply: () => anything,
    set: () => true,
    get: (_, key) =>
      key === Symbol.iterator
        ? () => [].values()
        : key === Symbol.toPrimitive
        ? () => ""
        : anything,
    construct: () => anything,
  });
  const globals = [
    ...["Idiomorph", "document", "CSS", "WebSocket", "MutationObserver"],
    ...["addEventListener", "setTimeout", "clearTimeout"],
  ];
  const run = new Function(...globals, `${body}; return forward;`);
  const forward = run(...globals.map(() => anything));
  assertThrows(() => forward(null, "a"), TypeError, "in no view");
});

Deno.test("imported by URL, it serves its scripts with no permission", async () => {
  await using files = await serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    stack().use(staticFiles({ root: `${import.meta.dirname}/..` })).run(),
  );
  const base = `http://127.0.0.1:${files.addr.port}/live`;
  const main = await Deno.makeTempFile({ suffix: ".js" });
  await Deno.writeTextFile(
    main,
    `import { liveHandler, Resolver } from "${base}/mod.ts";
     import { idiomorph } from "${base}/idiomorph.ts";
     const resolver = new Resolver({ secret: crypto.randomUUID(), views: {} });
     const live = liveHandler({ resolver, idiomorph });
     for (const name of ["client.js", "_idiomorph.js"]) {
       console.log(await (await live(new Request("http://a/" + name))).text());
     }`,
  );
  await using program = new Program(Deno.execPath(), [
    ...["run", "--no-config", "--allow-import=127.0.0.1", `--reload=${base}`],
    main,
  ]);
  await program.ended.finally(() => Deno.remove(main));
  await program.waitFor(/export function forward[^]+export \{ Idiomorph \}/);
});
