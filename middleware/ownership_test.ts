// @ts-nocheck: tests need no types
import { AsyncLocalStorage } from "node:async_hooks";
import { Readable } from "node:stream";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { survivors } from "../_testing/ownership.ts";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { withTrailers } from "../http/mod.ts";
import * as m from "./mod.ts";

const URL = "http://localhost/";
const headers = { "cache-control": "max-age=600", "content-type": "text/html" };
const tenants = new AsyncLocalStorage();

/** Gives the letters of `text` one at a time, all in one buffer. */
function refilled(text, onPull = () => {}) {
  const [letters, buffer] = [[...text], new Uint8Array(1)];
  return new ReadableStream({
    pull(controller) {
      onPull();
      if (letters.length === 0) return controller.close();
      buffer[0] = letters.shift().charCodeAt(0);
      controller.enqueue(buffer);
    },
  }, { highWaterMark: 0 });
}

testHosts(
  "a body and an abort listener have their request's long task",
  async (start) => {
    const seen = {};
    await using host = await start(
      m.stack().use(m.compress()).use(m.cache()).use(m.timeout())
        .use(m.limiter()).run((request) => {
          const task = m.LongTask.current;
          const look = (name) => seen[name] = m.LongTask.current === task;
          request.signal.addEventListener("abort", () => look("abort"));
          const body = new ReadableStream({
            pull(controller) {
              if (!("pull" in seen)) controller.enqueue(new Uint8Array(1));
              look("pull");
            },
            cancel: () => void look("cancel"),
          }, { highWaterMark: 0 });
          return new Response(body, { headers });
        }),
    );
    const controller = new AbortController();
    const { body } = await host.raw("/", { signal: controller.signal });
    const reader = body.getReader();
    await reader.read();
    controller.abort();
    await reader.cancel().catch(() => {});
    await until(() => "cancel" in seen && "abort" in seen);
    assertEquals(seen, { pull: true, abort: true, cancel: true });
  },
);

testHosts(
  "a timeout aborts in the context of the layers inside it",
  async (start) => {
    let task;
    await using host = await start(
      m.stack().use(m.timeout({ duration: 1 })).use(m.limiter())
        .run(({ signal }) => {
          signal.addEventListener("abort", () => task = m.LongTask.current);
          return aborted(signal).then(m.okay);
        }),
    );
    assertEquals((await settle(host.fetch())).status, 503);
    assert(task !== undefined);
  },
);

testHosts(
  "a context that a user's layer enters reaches an abort listener",
  async (start) => {
    const seen = [];
    const entering = (next) => async (request, info) => {
      await null;
      return tenants.run("ann", next, request, info);
    };
    const app = ({ signal }) => {
      signal.addEventListener("abort", () => seen.push(tenants.getStore()));
      const body = manualBody();
      body.write("a");
      return new Response(body.stream);
    };
    await using host = await start(
      m.stack().use(entering).mount("/a", app).run(app),
    );
    for (const path of ["/", "/a"]) await (await host.raw(path)).body.cancel();
    await until(() => seen.length === 2);
    assertEquals(seen, ["ann", "ann"]);
  },
  ["serve", "serve h2"],
);

Deno.test("a request that waits does not read the body in its own context", async () => {
  const seen = new Set();
  const app = m.cache()(() =>
    new Response(refilled("abc", () => seen.add(tenants.getStore())), {
      headers,
    })
  );
  const first = await tenants.run("ann", app, new Request(URL));
  const second = await tenants.run("bob", app, new Request(URL));
  const text = [];
  for await (const chunk of first.body) text.push(...chunk);
  assertEquals(
    [String.fromCharCode(...text), await second.text(), [...seen]],
    ["abc", "abc", ["ann"]],
  );
});

Deno.test("a refresh is aborted in its own context, whoever clears the cache", async () => {
  const layer = m.cache();
  const stale = { "cache-control": "max-age=0, stale-while-revalidate=600" };
  let [calls, seen] = [0];
  const app = layer(({ signal }) => {
    if (calls++ === 0) return new Response("a", { headers: stale });
    signal.addEventListener("abort", () => seen = tenants.getStore());
    return new Promise(() => {});
  });
  await settle(app(new Request(URL)));
  await settle(tenants.run("ann", app, new Request(URL)));
  tenants.run("bob", layer.clear);
  assertEquals(seen, "ann");
});

Deno.test("the bytes of a cache hit are the reader's to change and transfer", async () => {
  const app = m.cache()(() => new Response("abcd", { headers }));
  for (const more of [{}, {}, { range: "bytes=1-2" }]) {
    const { body } = await app(new Request(URL, { headers: more }));
    for await (const chunk of body) chunk.fill(0).buffer.transfer();
  }
  assertEquals((await settle(app(new Request(URL)))).text, "abcd");
});

Deno.test("a chunk may be refilled behind compress, conditional and mock", async () => {
  const page = () => new Response(refilled("abc"), { headers });
  assertEquals(
    (await settle(m.conditional()(page)(new Request(URL)))).text,
    "abc",
  );
  const long = "abc".repeat(200);
  const { body } = await m.compress({ minSize: 0 })(() =>
    new Response(refilled(long), { headers })
  )(new Request(URL, { headers: { "accept-encoding": "gzip" } }));
  const plain = body.pipeThrough(new DecompressionStream("gzip"));
  assertEquals(await new Response(plain).text(), long);

  const server = m.mock({
    "/": async (request) => (await request.bytes(), m.okay()),
  });
  const init = { method: "POST", body: refilled("abc") };
  await m.stack().use(server).wrap()(URL, init);
  assertEquals(await server.requests[0].text(), "abc");
});

Deno.test("a request's chunk may be refilled, whichever layers copy the request", async () => {
  const slow = async ({ body }) => {
    let text = "";
    for await (const chunk of body) {
      await delay(0);
      text += String.fromCharCode(...chunk);
    }
    return new Response(text);
  };
  const send = m.stack().use(m.requestId()).use(m.retry()).use(m.timeout())
    .wrap(slow);
  const init = () => ({ method: "PUT", body: refilled("abc") });
  assertEquals((await settle(send(URL, init()))).text, "abc");
  assertEquals((await settle(send(new Request(URL, init())))).text, "abc");
});

Deno.test("an entry ages although the wall clock is set back", async () => {
  const [wall, monotonic] = [Date.now, performance.now.bind(performance)];
  let count = 0;
  const app = m.cache()(() => new Response(`${++count}`, { headers }));
  await settle(app(new Request(URL)));
  try {
    Date.now = () => wall() - 3_600_000;
    performance.now = () => monotonic() + 601_000;
    assertEquals((await settle(app(new Request(URL)))).text, "2");
  } finally {
    Date.now = wall;
    performance.now = monotonic;
  }
});

Deno.test("a callback that rejects is reported, and ends nothing", async () => {
  const reported = [];
  const info = { reportError: ({ message }) => reported.push(message) };
  const failing = (name) => () => Promise.reject(new Error(name));
  const app = m.stack()
    .use(m.requestId({ generate: failing("generate") }))
    .use(m.retry({ retries: 1, initialBackoff: 0, onRetry: failing("retry") }))
    .use(m.compress({ filter: failing("filter") }))
    .run(() => new Response(null, { status: 503 }));
  await app(new Request(URL), info);
  await until(() => reported.length === 4);
  assertEquals(reported.sort(), ["filter", "filter", "generate", "retry"]);
});

Deno.test("a body is cancelled when compress's filter throws", async () => {
  const body = manualBody();
  const filter = () => assert(false);
  const app = m.compress({ filter })(() => new Response(body.stream));
  await assertRejects(() => app(new Request(URL)));
  await body.cancelled;
});

Deno.test("a stream from Readable.toWeb survives being dropped at once", async () => {
  const sources = [];
  const buffered = () => {
    const source = new Readable({ read() {} });
    source.push(new Uint8Array(9));
    return source;
  };
  const page = () => {
    sources.push(buffered());
    return new Response(Readable.toWeb(sources.at(-1)), {
      headers: { ...headers, etag: '"1"' },
    });
  };
  const apps = [
    m.conditional()(page),
    m.limiter()(page),
    m.cache()(page),
    () => withTrailers(page(), {}),
  ];
  for (const app of apps) {
    const init = { headers: { "if-none-match": '"1"' } };
    await (await app(new Request(URL, init))).body?.cancel();
  }
  await until(() => sources.every(({ destroyed }) => destroyed));
  await delay(0);
});

Deno.test("no layer keeps a request's context once its response is over", async () => {
  const refs = [];
  const app = m.stack().use(m.logger({ write() {} })).use(m.cache())
    .use(m.timeout()).use(m.limiter()).use(m.compress()).use(m.conditional())
    .run(({ url }) => {
      const body = manualBody();
      body.write("a");
      if (url.endsWith("ended")) body.close();
      if (url.endsWith("failed")) body.fail(new Error("cut"));
      return new Response(body.stream, { headers });
    });
  async function visit(path) {
    const init = { headers: { "accept-encoding": "gzip" } };
    const response = await app(new Request(URL + path, init));
    if (path.endsWith("cancelled")) await response.body.cancel();
    else await response.bytes().catch(() => {});
  }
  await Promise.all(
    ["ended", "failed", "cancelled"].flatMap((end) =>
      Array.from({ length: 20 }, (_, i) => {
        const tenant = {};
        refs.push(new WeakRef(tenant));
        return tenants.run(tenant, visit, `${i % 10}/${end}`);
      })
    ),
  );
  // Bun's collector scans the stack.
  assert(await survivors(refs, 2) <= 2);
  await app.close();
});
