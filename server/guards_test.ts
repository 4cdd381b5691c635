// @ts-nocheck: tests need no types
// Guards of the server that the behaviour tests do not reach.
import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { takeOver } from "../http/mod.ts";
import { Http1Connection } from "../http1/mod.ts";

const GET = "GET / HTTP/1.1\r\nhost: a\r\n\r\n";
const hello = () => new Response("hello");

Deno.test("a ready stream is gathered only up to a size and a number of reads", async () => {
  for (
    const [count, size, whole] of [[9, 9, true], [9, 20_000, false], [
      300,
      1,
      false,
    ]]
  ) {
    const chunks = Array.from({ length: count }, () => new Uint8Array(size));
    await using site = await startServer(() =>
      new Response(ReadableStream.from(chunks))
    );
    using peer = await site.http1();
    await peer.send(GET);
    assertEquals((await peer.until("\r\n\r\n")).includes("chunked"), !whole);
  }
});

Deno.test("an endless run of empty chunks leaves the server free", async () => {
  const empty = () =>
    new Response(
      new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array()) }),
    );
  const handlers = [empty, hello];
  await using site = await startServer(() => handlers.shift()());
  using first = await site.http1();
  await first.send(GET);
  await first.until("\r\n\r\n");
  using second = await site.http1();
  await second.send(GET);
  assertStringIncludes(await second.until("hello"), "200 OK");
});

Deno.test("the head of a quiet gzip stream is not held for ever", async () => {
  const headers = { "content-encoding": "gzip" };
  await using site = await startServer(() =>
    new Response(manualBody().stream, { headers })
  );
  using peer = await site.http1();
  await peer.send(GET);
  assertStringIncludes(await peer.until("\r\n\r\n"), "content-encoding: gzip");
});

Deno.test("a connection that never shows its protocol is closed", async () => {
  const off = {
    idleTimeout: Infinity,
    headTimeout: Infinity,
    shutdownTimeout: Infinity,
  };
  for (
    const [limit, text] of [["idleTimeout", ""], ["headTimeout", "PR"], []]
  ) {
    const limits = limit ? { ...off, [limit]: 50 } : off;
    await using site = await startServer(hello, { limits });
    using peer = await site.http1();
    if (text) await peer.send(text);
    if (limit === undefined) {
      // A later connection is served, so this one has been accepted.
      using later = await site.http1();
      await later.send(GET);
      await later.until("hello");
      await site.server.shutdown();
    }
    assertEquals(await peer.rest(), "");
  }
});

Deno.test("a handler that never answers holds up neither abort nor shutdown", async () => {
  for (const shutdownTimeout of [Infinity, 50]) {
    const stop = new AbortController();
    const entered = Promise.withResolvers();
    await using site = await startServer(async ({ signal }) => {
      entered.resolve();
      await aborted(signal);
      return hello();
    }, { signal: stop.signal, limits: { shutdownTimeout } });
    using peer = await site.http1();
    await peer.send(GET);
    await entered.promise;
    if (shutdownTimeout === Infinity) stop.abort();
    else site.server.shutdown();
    assertEquals(await peer.rest(), "");
  }
});

Deno.test("a connection that has only just been answered keeps its place", async () => {
  await using site = await startServer(() => delay(300).then(hello), {
    limits: { maxConnections: 1 },
  });
  // A stalled machine can make the first connection idle for real, so try again.
  for (let tries = 5;; tries--) {
    using first = await site.http1();
    await first.send(GET);
    await first.until("hello");
    using _second = await site.http1();
    await delay(20);
    await first.send(GET);
    const reply = await first.until("hello").catch(String);
    if (reply.includes("200 OK") || tries === 0) {
      return assertStringIncludes(reply, "200 OK");
    }
  }
});

Deno.test("a response of onError that fails is not passed to onError again", async () => {
  let calls = 0;
  const { error } = console;
  console.error = () => {};
  try {
    await using site = await startServer(() => Response.error(), {
      onError: () => ++calls < 5 ? Response.error() : hello(),
    });
    using peer = await site.http1();
    await peer.send(GET);
    await peer.until("\r\n\r\n");
    assertEquals(calls, 1);
  } finally {
    console.error = error;
  }
});

Deno.test("a method that a Request would refuse or change gets 501", async () => {
  await using site = await startServer(hello);
  for (const method of ["TRACE", "track", "head", "Post"]) {
    using peer = await site.http1();
    await peer.send(`${method} / HTTP/1.1\r\nhost: a\r\n\r\n`);
    assertStringIncludes(await peer.until("\r\n"), "501");
  }
});

Deno.test("a length too large to count exactly is refused", async () => {
  await using site = await startServer(hello);
  using peer = await site.http1();
  await peer.send(
    "POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 9007199254740993\r\n\r\n",
  );
  assertStringIncludes(await peer.until("\r\n"), "400");
});

Deno.test("maxBodySize does not end a tunnel", async () => {
  await using site = await startServer((request) => {
    const { response, connection } = takeOver(request);
    connection.then((it) => it.readable.pipeTo(it.writable)).catch(() => {});
    return response;
  }, { limits: { maxBodySize: 2 } });
  using peer = await site.http2();
  await peer.send(peer.request(1, "CONNECT", "/", [[":protocol", "echo"]]));
  await peer.until("HEADERS");
  await peer.send(peer.data(1, "hello", true));
  assertEquals((await peer.response(1)).body, "hello");
});

Deno.test("a head that cannot be sent leaves nothing in the output", () => {
  const server = new Http1Connection("server");
  server.receive(new TextEncoder().encode(GET));
  server.next();
  assertThrows(() =>
    server.sendResponse({ status: 200, fields: [["a", "1"], ["b", "\n"]] })
  );
  assertEquals(server.takeOutput(), undefined);
});

Deno.test("small HTTP/2 bodies keep to both windows", async () => {
  await using site = await startServer(() => new Response("a".repeat(1000)));
  for (const [window, streams, most] of [[10, 1, 10], [65_535, 70, 65_535]]) {
    using peer = await site.http2([[4, window]]);
    await peer.send(
      ...Array.from({ length: streams }, (_, n) => peer.request(2 * n + 1)),
    );
    await peer.until("HEADERS", ({ streamId }) => streamId === 2 * streams - 1);
    await peer.sync();
    const sent = peer.frames.reduce(
      (sum, { type, data }) => sum + (type === "DATA" ? data.length : 0),
      0,
    );
    assertEquals(sent, most);
  }
});

Deno.test("a bare CR never ends a field line", async () => {
  await using site = await startServer(hello);
  using peer = await site.http1();
  await peer.send("GET / HTTP/1.1\r\nhost: a\r\nx: 1\r?y: 2\r\n\r\n");
  assertStringIncludes(await peer.until("\r\n"), "400");
});

Deno.test("setWriteTimeout lets an HTTP/1 reader pause past stallTimeout", async () => {
  await using site = await startServer((_, info) => {
    info.setWriteTimeout(Infinity);
    const block = new Uint8Array(2 ** 20);
    return new Response(
      new ReadableStream({ pull: (it) => it.enqueue(block) }),
    );
  }, { limits: { stallTimeout: 40 } });
  using peer = await site.http1();
  await peer.send(GET);
  await peer.until("\r\n\r\n");
  await delay(400);
  assertEquals(site.server.connections.http1, 1);
});
