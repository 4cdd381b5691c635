// @ts-nocheck: tests need no types
// What a served request can see of another, and what it leaves behind.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { Readable } from "node:stream";
import { nextTurn } from "../_internal/turn.ts";
import { bytes, PROTOCOLS } from "../_testing/client_peers.ts";
import { until } from "../_testing/hosts.ts";
import {
  blockLoop,
  liveMemory,
  loggedDuring,
  survivors,
  tenant,
} from "../_testing/ownership.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted, delay } from "../_testing/streams.ts";
import { Client } from "../client/mod.ts";
import { memoryPair } from "../endpoint/mod.ts";
import { keepContext } from "../http/internal.ts";
import { Http2ClientSession, Http2ServerSession } from "../http2/mod.ts";
import { compress, limiter, stack, timeout } from "../middleware/mod.ts";

const GET = "GET / HTTP/1.1\r\nhost: a\r\n\r\n";

/** A body that gives one byte and then stays quiet. */
function quietBody(seen = {}) {
  return new ReadableStream({
    pull(controller) {
      if (!("pull" in seen)) controller.enqueue(bytes("."));
      seen.pull = tenant.getStore();
    },
    cancel: () => void (seen.cancel = tenant.getStore()),
  }, { highWaterMark: 0 });
}

const WAYS_TO_ENTER = {
  enterWith(name, _info, handle) {
    tenant.enterWith(name);
    return handle();
  },
  "enterWith in a stack's handler": (name, info, handle) =>
    stack().use((next) => (...args) => delay(0).then(() => next(...args)))
      .run(() => (tenant.enterWith(name), handle()))(
        new Request("http://a/"),
        info,
      ),
  keepContext: (name, info, handle) =>
    tenant.run(name, async () => {
      await delay(0);
      keepContext(info);
      return await handle();
    }),
};

for (const protocol of PROTOCOLS) {
  for (const [way, enter] of Object.entries(WAYS_TO_ENTER)) {
    Deno.test(`${protocol}: a request's callbacks run in the context from ${way}`, async () => {
      const seen = {};
      await using site = await startServer((request, info) =>
        enter(request.headers.get("name"), info, async () => {
          if (request.method === "POST") {
            // Reading has paused by then, so this request is what resumes it.
            await delay(20);
            return new Response(`${(await request.bytes()).length}`);
          }
          request.signal.onabort = () => seen.abort = tenant.getStore();
          return new Response(quietBody(seen));
        })
      );
      await using client = new Client({ protocol, maxConnections: 1 });
      const body = new Uint8Array(1_000_000);
      const upload = { method: "POST", body, headers: { name: "ann" } };
      await (await client.fetch(site.url, upload)).text();
      const download = await client.fetch(site.url, {
        headers: { name: "bob" },
      });
      await download.body.cancel();
      await until(() => "cancel" in seen);
      assertEquals(seen, { pull: "bob", abort: "bob", cancel: "bob" });
    });
  }

  Deno.test(`${protocol}: an open connection keeps no request's context alive`, async () => {
    const stores = [];
    await using site = await startServer((request) => {
      tenant.enterWith({});
      stores.push(new WeakRef(tenant.getStore()));
      return delay(20).then(() => request.bytes()).then(() => new Response());
    });
    await using client = new Client({ protocol });
    const body = new Uint8Array(1_000_000);
    await (await client.fetch(site.url, { method: "POST", body })).text();
    assertEquals([stores.length, await survivors(stores)], [1, 0]);
  });

  Deno.test(`${protocol}: a source may refill its buffer for the next chunk`, async () => {
    function* blocks(size) {
      const buffer = new Uint8Array(size);
      for (let i = 1; i <= 40; i++) yield buffer.fill(i);
      buffer.fill(0);
    }
    const check = (received, size) => {
      assertEquals(received.length, 40 * size);
      for (let i = 0; i < received.length; i++) {
        if (received[i] === 1 + Math.floor(i / size)) continue;
        throw new Error(`Byte ${i} in chunks of ${size} is ${received[i]}`);
      }
    };
    await using site = await startServer(async (request) => {
      const size = Number(request.headers.get("size"));
      check(await request.bytes(), size);
      const headers = size % 2 ? { "content-length": 40 * size } : {};
      return new Response(ReadableStream.from(blocks(size)), { headers });
    });
    await using client = new Client({ protocol });
    for (const size of [1, 100, 4096, 4097, 70_000, 300_001]) {
      const response = await client.fetch(site.url, {
        method: "POST",
        headers: { size },
        body: ReadableStream.from(blocks(size)),
        duplex: "half",
      });
      assertEquals(site.errors, []);
      check(await response.bytes(), size);
    }
  });

  Deno.test(`${protocol}: a chunk too large to copy is sent in pieces`, async () => {
    const buffer = new Uint8Array(33 * 1024 * 1024);
    function* once() {
      yield buffer.fill(1);
      buffer.fill(0);
    }
    await using site = await startServer(() =>
      new Response(ReadableStream.from(once()))
    );
    await using client = new Client({ protocol });
    const response = await client.fetch(site.url);
    assertEquals(response.headers.get("content-length"), null);
    const received = await response.bytes();
    assertEquals([received.length, received.indexOf(0)], [buffer.length, -1]);
  });

  Deno.test(`${protocol}: the bytes of a body and of its clone are each the reader's own`, async () => {
    async function spoilOriginal(message) {
      const clone = message.clone();
      const second = clone.clone();
      (await message.bytes()).fill(0).buffer.transfer();
      for await (const chunk of clone.body) chunk.fill(0).buffer.transfer();
      const reader = second.body.getReader({ mode: "byob" });
      const { value } = await reader.read(new Uint8Array(1));
      reader.releaseLock();
      return [value, ...await Array.fromAsync(second.body)].flatMap((
        it,
      ) => [...it]);
    }
    await using site = await startServer(async (request) =>
      new Response(new Uint8Array(await spoilOriginal(request)))
    );
    await using client = new Client({ protocol });
    const body = Uint8Array.of(1, 2, 3);
    const response = await client.fetch(site.url, { method: "POST", body });
    assertEquals(site.errors, []);
    assertEquals(await spoilOriginal(response), [1, 2, 3]);
  });

  Deno.test(`${protocol}: a stream from Readable.toWeb survives being cancelled at any stage`, async () => {
    const sources = [];
    const controller = () => new AbortController();
    let leaving;
    await using site = await startServer(async (request) => {
      const source = new Readable({
        read() {
          this.push(new Uint8Array(65536));
        },
      });
      source.read(0);
      sources.push(source.on("error", () => {}));
      if (request.url.endsWith("early")) {
        leaving.abort();
        await aborted(request.signal);
      }
      await delay(0);
      return new Response(Readable.toWeb(source));
    });
    await using client = new Client({ protocol });
    const { signal } = leaving = controller();
    await assertRejects(() => client.fetch(`${site.url}early`, { signal }));
    await client.fetch(site.url, { method: "HEAD" });
    for (let i = 0; i < 5; i++) {
      await (await client.fetch(site.url)).body.cancel();
    }
    await until(() => sources.every((source) => source.destroyed));
    assertEquals([sources.length, site.errors], [7, []]);
  });
}

Deno.test("a handler starts in the context of serve, also when pipelined", async () => {
  const seen = [];
  await using site = await tenant.run("server", startServer, async () => {
    seen.push(tenant.getStore());
    tenant.enterWith("request");
    await delay(0);
    return new Response(`<${seen.length}>`);
  });
  using peer = await site.http1();
  await peer.send(GET + GET);
  await peer.until("<2>");
  assertEquals(seen, ["server", "server"]);
});

Deno.test("the shutdown signal does not abort in the context of the request that stops the server", async () => {
  const seen = [];
  await using site = await startServer((_request, { shutdownSignal }) => {
    shutdownSignal.onabort = () => seen.push(tenant.getStore());
    tenant.run("admin", site.server.shutdown);
    return new Response("done");
  });
  using peer = await site.http1();
  await peer.send(GET);
  await peer.until("done");
  assertEquals(seen, [undefined]);
});

Deno.test("a hook that rejects is reported", async () => {
  const reject = (message) => () => Promise.reject(new Error(message));
  const logged = await loggedDuring(async () => {
    await using site = await startServer(() => new Response(), {
      onListen: reject("onListen"),
      onConnectionError: reject("onConnectionError"),
    });
    using peer = await site.http1();
    await peer.send("junk\r\n\r\n");
    await peer.rest();
    peer.connection.close();
    await until(() => site.errors.length > 0);
    assertEquals(site.errors[0].message, "onConnectionError");
  });
  assertEquals(logged, ["onListen"]);
});

Deno.test("a serveExchange that rejects fails its own request", async () => {
  const serveExchange = () => Promise.reject(new Error("Mine"));
  await using site = await startServer(
    Object.assign(() => new Response(), { serveExchange }),
  );
  using peer = await site.http1();
  await peer.send(GET);
  await peer.until(" 500 ");
  assertEquals(site.errors[0].message, "Mine");
});

Deno.test("an onExchange that rejects aborts its own exchange", async () => {
  const [near, far] = memoryPair();
  const onExchange = () => Promise.reject(new Error("Mine"));
  await using server = new Http2ServerSession(far, { onExchange });
  await using client = new Http2ClientSession(near);
  const head = { method: "GET", scheme: "http", authority: "a", path: "/" };
  const logged = await loggedDuring(() =>
    assertRejects(() => client.request({ ...head, fields: [] }, null).response)
  );
  assertEquals([logged, server.active, client.reusable], [["Mine"], 0, true]);
});

for (const hook of ["onClose", "onPeerEnd"]) {
  for (const way of ["throws", "rejects"]) {
    Deno.test(`an exchange's ${hook} that ${way} ends nothing but its exchange`, async () => {
      const fail = () => {
        if (way === "throws") throw new Error(hook);
        return Promise.reject(new Error(hook));
      };
      let taken;
      const handler = Object.assign(() => new Response(), {
        serveExchange(exchange) {
          exchange[hook] = fail;
          return Boolean(taken = exchange);
        },
      });
      const logged = await loggedDuring(async (logged) => {
        await using site = await startServer(handler);
        using peer = await site.http1();
        await peer.send(GET);
        await until(() => taken);
        if (hook === "onClose") await site.server.close();
        else await peer.connection.closeWrite();
        await until(() => taken.error && (hook !== "onClose" || logged[0]));
      });
      if (hook === "onClose") assertEquals(logged, [hook]);
      else assertEquals(taken.error.message, hook);
    });
  }
}

Deno.test("after the loop was held up, a timeout first looks at what has arrived", async () => {
  const limits = { idleTimeout: 300, stallTimeout: 300, headTimeout: 300 };
  await using site = await startServer(
    async (request) => new Response(`<${await request.text()}>`),
    { limits },
  );
  const open = () => Promise.all(Array.from({ length: 20 }, site.http1));
  const [fresh, kept, uploading] = [await open(), await open(), await open()];
  const post = "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\na";
  for (const peer of uploading) await peer.send(post);
  for (const peer of kept) await peer.send(GET);
  for (const peer of kept) await peer.until("<>");
  // Long enough for a sweep to see each wait.
  await delay(80);
  // After this phase of the loop, the timers run before the next poll.
  await nextTurn();
  const sent = [
    ...[...fresh, ...kept].map((peer) => peer.send(`${post}b`)),
    ...uploading.map((peer) => peer.send("b")),
  ];
  blockLoop(600);
  await Promise.all(sent);
  for (const peer of [...fresh, ...kept, ...uploading]) {
    using _ = peer;
    assert((await peer.until("<ab>")).includes(" 200 "));
  }
});

Deno.test("bodies are cancelled before the handler is closed, behind any middleware", async () => {
  const order = [];
  const handler = () => {
    const body = new ReadableStream({
      start: (controller) => controller.enqueue(bytes("a".repeat(2000))),
      cancel: () => void order.push("cancel"),
    });
    return new Response(body, { headers: { "content-type": "text/plain" } });
  };
  handler.close = () => void order.push("close");
  const app = stack().use(limiter()).use(compress()).run(handler);
  await using site = await startServer(app);
  using peer = await site.http1();
  await peer.send("GET / HTTP/1.1\r\nhost: a\r\naccept-encoding: gzip\r\n\r\n");
  await peer.until("gzip");
  await site.server.close();
  assertEquals(order, ["cancel", "close"]);
});

Deno.test("cancelling a body does not wait for a source that is stuck", async () => {
  const stuck = Promise.withResolvers();
  const source = new ReadableStream({ cancel: () => stuck.promise });
  const app = stack().use(limiter()).run(() => new Response(source));
  const { body } = await app(new Request("http://a/"));
  // A wait would hang here.
  assertEquals(await body.cancel(), undefined);
  stuck.resolve();
});

Deno.test("an open response does not keep the text of its request", async () => {
  const SIZE = 16 * 1024 * 1024;
  await using site = await startServer(async (request) => {
    await request.text();
    return new Response(quietBody());
  });
  using peer = await site.http1();
  const before = await liveMemory();
  await peer.send(
    `POST / HTTP/1.1\r\nhost: a\r\ncontent-length: ${SIZE}\r\n\r\n`,
  );
  for (let i = 0; i < 256; i++) await peer.send("a".repeat(SIZE / 256));
  await peer.until("\r\n.");
  const growth = await liveMemory() - before;
  assert(growth < SIZE / 2, `${growth} bytes more are in use`);
});

Deno.test("timeout() does not forgive a handler for holding the loop up", async () => {
  const app = stack().use(timeout({ duration: 50 })).run(async () => {
    await delay(0);
    blockLoop(600);
    await (working = delay(300));
    return new Response();
  });
  let working;
  const info = { reportError() {} };
  assertEquals((await app(new Request("http://a/"), info)).status, 503);
  await working;
});
