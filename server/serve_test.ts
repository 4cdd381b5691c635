// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { Hono } from "hono";
import { compress } from "hono/compress";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { streamSSE } from "hono/streaming";
import { AsyncLocalStorage } from "node:async_hooks";
import { certificates } from "../_testing/certificates.ts";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { delay } from "../_testing/streams.ts";
import { memory, named, tcp, tls, unix } from "../endpoint/mod.ts";
import { serve } from "./mod.ts";

const local = { hostname: "127.0.0.1", port: 0, onListen() {} };
const hello = () => new Response("hello");
const CLOSE = "GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n";

function fetcher(http2: boolean) {
  return Deno.createHttpClient({
    http1: !http2,
    http2,
    caCerts: [certificates.ca],
  });
}

for (const secure of [false, true]) {
  Deno.test(`one port runs a Hono application for fetch on both versions (TLS: ${secure})`, async () => {
    const app = new Hono().use(cors())
      .get("/users/:id", (c) => {
        setCookie(c, "a", "1");
        setCookie(c, "b", "2");
        return c.json({ id: c.req.param("id"), protocol: c.env.protocol });
      })
      .post(
        "/upload",
        async (c) => c.text(await (await c.req.parseBody()).file.text()),
      )
      .get("/large", compress(), (c) => c.text("large ".repeat(9999)))
      .get("/events", (c) =>
        streamSSE(c, async (events) => {
          for (const data of "12") {
            await events.writeSSE({ data }).then(() => events.sleep(1));
          }
        }));
    await using site = await startServer(
      app.fetch,
      secure ? certificates.server : {},
    );
    for (const protocol of ["http/1.1", "h2"]) {
      using client = fetcher(protocol === "h2");
      const call = (path, init?) => fetch(site.url + path, { ...init, client });
      const user = await call("users/7");
      assertEquals(await user.json(), { id: "7", protocol });
      assertEquals(user.headers.getSetCookie(), ["a=1; Path=/", "b=2; Path=/"]);
      const body = new FormData();
      body.set("file", new File(["x".repeat(200_000)], "a.txt"));
      assertEquals(
        (await (await call("upload", { method: "POST", body })).text()).length,
        200_000,
      );
      assertEquals(await (await call("large")).text(), "large ".repeat(9999));
      assertEquals(
        await (await call("events")).text(),
        "data: 1\n\ndata: 2\n\n",
      );
      assertEquals(await (await call("nothing")).text(), "404 Not Found");
    }
    assertEquals(site.errors, []);
  });
}

Deno.test("the handler can be an option, and onListen gets the address", async () => {
  const heard = [];
  await using server = await serve({
    ...local,
    handler: hello,
    onListen: (addr) => heard.push(addr),
  });
  assertEquals(heard.map((addr) => ({ ...addr })), [{
    transport: "tcp",
    hostname: "127.0.0.1",
    port: server.addr.port,
  }]);
  assertEquals(
    await (await fetch(`http://127.0.0.1:${server.addr.port}`)).text(),
    "hello",
  );
});

Deno.test("path serves a Unix socket, and endpoint any other", async () => {
  const path = socketPath();
  const inMemory = memory();
  for (
    const [options, endpoint, transport] of [[{ path }, unix(path), "unix"], [
      { endpoint: inMemory },
      inMemory,
      "memory",
    ]]
  ) {
    await using _server = await serve(
      { ...options, onListen() {} },
      (_, info) => new Response(`<${info.remoteAddr.transport}>`),
    );
    using peer = new TextPeer(await endpoint.connect());
    await peer.send(CLOSE);
    assertStringIncludes(await peer.rest(), `<${transport}>`);
  }
});

Deno.test("the signal closes the server, and then the handler once", async () => {
  const controller = new AbortController();
  let closes = 0;
  const handler = Object.assign(() => hello(), { close: () => void closes++ });
  const server = await serve({ ...local, signal: controller.signal }, handler);
  controller.abort();
  await Promise.all([server.finished, server.shutdown(), server.close()]);
  assertEquals(closes, 1);
  await assertRejects(() => tcp("127.0.0.1", server.addr.port).connect());
  await assertRejects(
    () => serve({ ...local, signal: controller.signal }, hello),
    DOMException,
  );
});

Deno.test("mistakes in the options are refused by name", async () => {
  await using taken = await serve(local, hello);
  const web = named({ web: tcp("127.0.0.1", 0) });
  for (
    const [options, type, text] of [
      [{ ...local, cert: "only" }, TypeError, "both cert and key"],
      [{ ...local, path: "a.sock" }, TypeError, "one of"],
      [{ ...local, protocol: "h2" }, TypeError, "protocol"],
      [{ ...local, limits: { idleTimout: 1 } }, TypeError, "idleTimout"],
      [{ ...local, limits: { idleTimeout: NaN } }, RangeError, "idleTimeout"],
      [{ endpoint: web, perEndpoint: { wbe: {} } }, TypeError, "wbe"],
      [{ ...local, port: taken.addr.port }, Deno.errors.AddrInUse, "in use"],
    ]
  ) await assertRejects(() => serve(options, hello), type, text);
  await assertRejects(() => serve(local), TypeError, "handler");
});

Deno.test("named endpoints each have their protocol and limits, and stop as one", async () => {
  const loopback = () => tcp("127.0.0.1", 0);
  const server = await serve({
    endpoint: named({
      old: loopback(),
      rpc: loopback(),
      web: tls(loopback(), certificates.server),
    }),
    perEndpoint: {
      old: { protocol: "http1", limits: { maxRequestLineSize: 50 } },
      rpc: { protocol: "http2" },
      web: { protocol: "http1" },
    },
    onListen() {},
  }, (_, info) => new Response(`${info.endpoint} ${info.protocol}`));
  using http1 = fetcher(false);
  using http2 = fetcher(true);
  using either = Deno.createHttpClient({ caCerts: [certificates.ca] });
  const call = (name, client, path = "") =>
    fetch(
      `http${name === "web" ? "s" : ""}://127.0.0.1:${
        server.endpoints.get(name).port
      }/${path}`,
      { client },
    )
      .then(
        async (it) => it.ok ? await it.text() : (await it.text(), it.status),
        () => "failed",
      );
  const long = "a".repeat(50);
  assertEquals(
    [
      await call("old", http1),
      await call("old", http2),
      await call("old", http1, long),
      await call("rpc", http2, long),
      await call("rpc", http1),
      await call("web", either),
    ],
    ["old http/1.1", "failed", 414, "rpc h2", "failed", "web http/1.1"],
  );
  await server.shutdown();
  assertEquals([
    await call("old", http1),
    await call("rpc", http2),
    await call("web", either),
  ], Array(3).fill("failed"));
});

Deno.test("a failed handshake is heard of, and disturbs nobody", async () => {
  const heard = Promise.withResolvers();
  await using site = await startServer(hello, {
    ...certificates.server,
    onConnectionError: heard.resolve,
  });
  using plain = new TextPeer(await tcp("127.0.0.1", site.port).connect());
  await plain.send(CLOSE);
  assert(await heard.promise instanceof Error);
  using peer = await site.http1();
  await peer.send(CLOSE);
  assertStringIncludes(await peer.rest(), "hello");
});

Deno.test("serveExchange takes the exchanges that it wants", async () => {
  const handler = Object.assign(() => hello(), {
    serveExchange(exchange) {
      if (exchange.request.path !== "/low") return false;
      exchange.respond({ status: 299, fields: [] }, null);
      return true;
    },
  });
  await using site = await startServer(handler);
  using peer = await site.http2();
  await peer.send(peer.request(1, "GET", "/low"), peer.request(3));
  assertEquals(
    [(await peer.response(1)).status, (await peer.response(3)).body],
    [299, "hello"],
  );
});

Deno.test("a request never inherits another's async context", async () => {
  const store = new AsyncLocalStorage();
  await using site = await store.run("server", () =>
    startServer((request) => {
      const outer = store.getStore();
      return store.run("handler", async () => {
        await request.text();
        let pulls = 0;
        return new Response(
          new ReadableStream({
            async pull(controller) {
              await delay(1);
              controller.enqueue(new TextEncoder().encode(`<${outer}>`));
              if (++pulls === 2) controller.close();
            },
          }, { highWaterMark: 0 }),
        );
      });
    }));
  using peer = await site.http1();
  await peer.send(
    `POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 300000\r\n\r\n${
      "x".repeat(300_000)
    }${CLOSE}`,
  );
  const seen = (await peer.rest()).match(/(?<=<)\w+/g);
  assertEquals(seen, Array(4).fill("server"));
});
