// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { collectGarbage, survivors } from "../_testing/ownership.ts";
import { settle, until } from "../_testing/hosts.ts";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { manualBody } from "../_testing/streams.ts";
import { tcp } from "../endpoint/mod.ts";
import { copyRequest, withTrailers } from "../http/mod.ts";
import * as m from "./mod.ts";

const URL = "http://localhost/";

function endless() {
  const body = manualBody();
  body.write("a");
  return new Response(body.stream);
}

/** Ways to hear of an abort that keep no request. Each adds to `heard`. */
const LISTENERS = {
  listener: ({ signal }, hear) => signal.addEventListener("abort", hear),
  onabort: ({ signal }, hear) => void (signal.onabort = hear),
  any({ signal }, hear, kept) {
    kept.push(AbortSignal.any([signal]));
    kept.at(-1).addEventListener("abort", hear);
  },
  follower(request, hear, kept) {
    kept.push(new Request(request));
    kept.at(-1).signal.addEventListener("abort", hear);
  },
};

Deno.test("a handler hears that its client left, after collections", async () => {
  const copying = (copy) => (app) => (request) => app(copy(request));
  const layers = {
    timeout: m.timeout(),
    twice: (app) => m.timeout()(m.timeout()(app)),
    strip: (app) => m.stack().mount("/a", app, { strip: true }).run(),
    bodyLimit: m.bodyLimit(),
    retry: m.retry(),
    copy: copying((request) => copyRequest(request, { url: URL })),
    trailers: copying((it) => it.body ? withTrailers(it, {}) : it),
    noInfo: (app) => (request) => m.timeout()(m.limiter()(app))(request),
  };
  const [deaf, kept] = [new Set(), []];
  await using site = await startServer((request, info) => {
    const [, , layer, way] = request.url.split("/").slice(2);
    const key = `${request.method} ${layer} ${way}`;
    deaf.add(key);
    return layers[layer](listening(way, key))(request, info);
  });
  const listening = (way, key) => (request) => {
    LISTENERS[way](request, hearing(key), kept);
    return endless();
  };
  const hearing = (key) => () => deaf.delete(key);
  {
    using peers = new DisposableStack();
    for (const method of ["GET", "POST"]) {
      for (const layer in layers) {
        for (const way in LISTENERS) {
          const connection = await tcp("127.0.0.1", site.port).connect();
          const peer = peers.use(new TextPeer(connection));
          await peer.send(
            `${method} /a/${layer}/${way} HTTP/1.1\r\nhost: a\r\n\r\n`,
          );
          assert((await peer.until("\r\n\r\n")).startsWith("HTTP/1.1 200"));
        }
      }
    }
    await collectGarbage();
  }
  await until(() => deaf.size === 0).catch(() => assertEquals([...deaf], []));
});

Deno.test("every copy of a request aborts, by its listener or its signal alone", async () => {
  const controller = new AbortController();
  const request = new Request(URL, { signal: controller.signal });
  const reasons = [];
  const hear = (event) => reasons.push(event.target.reason);
  const signals = [];
  for (const init of [{}, { url: URL }, { signal: controller.signal }]) {
    copyRequest(copyRequest(request, init)).signal
      .addEventListener("abort", (event) => hear(event));
    signals.push(copyRequest(copyRequest(request, init)).signal);
  }
  const free = copyRequest(request, { signal: null });
  await collectGarbage();
  controller.abort("why");
  assertEquals(
    [...reasons, ...signals.map(({ reason }) => reason)],
    Array(6).fill("why"),
  );
  assertEquals([request.signal.aborted, free.signal.aborted], [true, false]);
  assertEquals(copyRequest(request).signal.reason, "why");
});

Deno.test("a caller who keeps only its controller and the body can abort", async () => {
  await using site = await startServer(({ url }) =>
    url.endsWith("/moved") ? Response.redirect(site.url) : endless()
  );
  const layers = [
    (next) => next,
    m.timeout(),
    m.retry(),
    m.cache(),
    m.credentials({ origin: site.url, bearer: "t" }),
    (next) => (request, info) => {
      const signal = AbortSignal.any([request.signal]);
      return next(copyRequest(request, { signal }), info);
    },
  ];
  const controller = new AbortController();
  const { signal } = controller;
  const url = `${site.url}moved`;
  const readers = [];
  for (const layer of layers) {
    const send = m.stack().use(layer).wrap();
    const ways = [
      () => send(url, { signal }),
      () => send(new Request(url, { signal })),
    ];
    for (const way of ways) {
      readers.push(await way().then(({ body }) => body.getReader()));
      await readers.at(-1).read();
    }
  }
  await collectGarbage();
  controller.abort(new Error("Stop"));
  for (const reader of readers) await assertRejects(() => reader.read());
});

Deno.test("a mock's record of a request aborts with it", async () => {
  const server = m.mock({ "/": m.okay });
  const controller = new AbortController();
  await m.stack().use(server).wrap()(URL, { signal: controller.signal });
  await collectGarbage();
  controller.abort();
  assert(server.requests[0].signal.aborted);
});

Deno.test("nothing piles up on a signal or a request that is used again", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const reused = new Request(URL, { signal });
  const refs = [];
  const app = (request) => {
    refs.push(new WeakRef(request));
    const listener = () => request.url;
    request.signal.addEventListener("abort", listener);
    request.signal.removeEventListener("abort", listener);
    return new Response("a");
  };
  const layers = m.stack().use(m.timeout()).use(m.retry()).use(m.limiter());
  const [send, run] = [layers.wrap(app), layers.run(app)];
  for (let i = 0; i < 50; i++) {
    await settle(send(URL, { signal }));
    await settle(send(reused));
    await settle(run(reused));
    app(copyRequest(reused));
  }
  // A request keeps its latest copy, and Bun's collector scans the stack.
  assert(await survivors(refs, 4) <= 4);
  controller.abort();
  assert(reused.signal.aborted);
});

Deno.test("a listener that is never removed does not outlive its request", async () => {
  const refs = [];
  const app = (request) => {
    refs.push(new WeakRef(request));
    request.signal.addEventListener("abort", () => refs.length);
    return new Response("a");
  };
  await using site = await startServer(
    m.stack().use(m.timeout())
      .run((request) => app(copyRequest(request, { url: URL }))),
  );
  for (let i = 0; i < 40; i++) {
    await settle(fetch(site.url, { method: i % 2 ? "GET" : "POST" }));
  }
  assert(await survivors(refs, 4) <= 4);
});
