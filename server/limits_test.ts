// @ts-nocheck: tests need no types
// The limits on connections and bodies, which are off by default.
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import { Program } from "../_testing/program.ts";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import { Client } from "../client/mod.ts";
import { createConnection, tcp } from "../endpoint/mod.ts";
import { errorHandler } from "../middleware/mod.ts";

const get = (path) => `GET ${path} HTTP/1.1\r\nhost: a\r\n\r\n`;

/** A handler that names the path, and holds `/wait` until it is released. */
function gated() {
  const gate = Promise.withResolvers();
  const entered = Promise.withResolvers();
  const paths = [];
  async function handler({ url }) {
    const { pathname } = new URL(url);
    paths.push(pathname);
    if (pathname === "/wait") await (entered.resolve(), gate.promise);
    return new Response(`<${pathname}>`);
  }
  return { handler, paths, entered: entered.promise, release: gate.resolve };
}

async function ask(peer, path) {
  await peer.send(get(path));
  await peer.until(`<${path}>`);
}

Deno.test("at maxConnections the longest idle connection makes room", async () => {
  await using site = await startServer(gated().handler, {
    limits: { maxConnections: 2 },
  });
  using first = await site.http1();
  using second = await site.http1();
  await ask(second, "/1");
  await ask(first, "/2");
  using third = await site.http1();
  await ask(third, "/3");
  assertEquals(await second.rest(), "");
  await ask(first, "/4");
});

Deno.test("a silent connection, half a head and idle HTTP/2 all make room", async () => {
  await using site = await startServer(gated().handler, {
    limits: { maxConnections: 1 },
  });
  using silent = await site.http1();
  using slow = await site.http1();
  await slow.send("GET / HT");
  assertEquals(await silent.rest(), "");
  using idle = await site.http2();
  assertEquals(await slow.rest(), "");
  using last = await site.http1();
  await ask(last, "/");
  await idle.until("GOAWAY");
});

Deno.test("while all places are busy a new connection waits", async () => {
  const app = gated();
  await using site = await startServer(app.handler, {
    limits: { maxConnections: 1 },
  });
  using busy = await site.http1();
  await busy.send(get("/wait"));
  await app.entered;
  using late = await site.http1();
  await late.send(get("/late"));
  await delay(400);
  assertEquals(app.paths, ["/wait"]);
  app.release();
  await busy.until("</wait>");
  await late.until("</late>");
});

Deno.test("that wait ends at headTimeout, and is reported", async () => {
  const app = gated();
  const refused = Promise.withResolvers();
  await using site = await startServer(app.handler, {
    limits: { maxConnections: 1, headTimeout: 200 },
    onConnectionError: refused.resolve,
  });
  using busy = await site.http1();
  await busy.send(get("/wait"));
  await app.entered;
  using late = await site.http1();
  assertMatch((await refused.promise).message, /1 are busy \(maxConnections\)/);
  assertEquals(await late.rest(), "");
  app.release();
});

Deno.test("an address, or an IPv6 /64, gets no more than its share", async () => {
  for (
    const [first, same, other] of [
      ["192.0.2.1", "::ffff:192.0.2.1", "192.0.2.2"],
      ["2001:db8:0:1::1", "2001:db8:0:1:ffff::2", "2001:db8:0:2::1"],
    ]
  ) {
    const app = gated();
    const refusals = [];
    // These are labels on loopback connections, as the PROXY protocol gives.
    const names = [first, same, other, same];
    await using site = await startServer(app.handler, {
      limits: { maxConnectionsPerAddress: 1 },
      onConnectionError: (_, { hostname }) => refusals.push(hostname),
      async wrapAccept(accept) {
        const inner = await accept();
        return inner && createConnection(inner, {
          localAddr: inner.localAddr,
          remoteAddr: { ...inner.remoteAddr, hostname: names.shift() },
        });
      },
    });
    using busy = await site.http1();
    await busy.send(get("/wait"));
    await app.entered;
    using refused = await site.http1();
    assertEquals(await refused.rest(), "");
    using stranger = await site.http1();
    await ask(stranger, "/other");
    assertEquals(refusals, [same]);
    app.release();
    await busy.until("</wait>");
    await delay(300);
    using again = await site.http1();
    await ask(again, "/again");
    assertEquals(await busy.rest(), "");
  }
});

// Node and Bun do not report that accept failed for lack of descriptors.
Deno.test("when descriptors run out, idle connections make room", {
  ignore: !IS_DENO || Deno.build.os === "windows",
}, async () => {
  await using program = new Program("sh", [
    "-c",
    'ulimit -n 100; exec "$0" eval "$1"',
    Deno.execPath(),
    `import { serve } from "${import.meta.resolve("./mod.ts")}";
    // Deno sets up signals 500 ms after its start, and panics with no descriptor.
    Deno.addSignalListener("SIGHUP", () => {});
    await serve(
      { hostname: "127.0.0.1", port: 0, limits: { idleTimeout: Infinity }, onListen: ({ port }) => console.log("port " + port) },
      () => new Response("</>"),
    );`,
  ]);
  const port = Number(
    (await program.waitFor(/port (\d+)\n/))[1],
  );
  using peers = new DisposableStack();
  const connect = async () =>
    peers.use(new TextPeer(await tcp("127.0.0.1", port).connect()));
  for (let i = 0; i < 120; i++) await connect();
  await ask(await connect(), "/");
});

for (const protocol of ["http1", "http2"]) {
  Deno.test(`a body past maxBodySize gets 413, and is not logged (${protocol})`, async () => {
    let calls = 0;
    const count = async (request) => {
      calls++;
      return new Response(String((await request.bytes()).length));
    };
    for (const handler of [count, errorHandler()(count)]) {
      await using site = await startServer(handler, {
        limits: { maxBodySize: 1000 },
        onError: undefined,
      });
      await using client = new Client({ protocol });
      const post = async (body) => {
        const response = await client.fetch(site.url, { method: "POST", body });
        return `${response.status} ${await response.text()}`.trim();
      };
      const streamed = (size) => ReadableStream.from([new Uint8Array(size)]);
      const refusal = "413 The request's body is larger than 1000 bytes";
      const { error } = console;
      const logged = [];
      console.error = (line) => logged.push(line);
      try {
        calls = 0;
        assertEquals(await post(new Uint8Array(1001)), refusal);
        assertEquals(calls, 0);
        assertEquals(await post(streamed(1001)), refusal);
        assertEquals(await post(new Uint8Array(1000)), "200 1000");
        assertEquals(await post(streamed(1000)), "200 1000");
      } finally {
        console.error = error;
      }
      assertEquals(logged, []);
    }
  });
}

Deno.test("a limit in the wrong place or form is refused", async () => {
  for (
    const [options, message] of [
      [{ maxConnections: 5 }, "limits.maxConnections"],
      [{ maxRequestBodySize: 5 }, "limits.maxBodySize"],
      [{ limit: { maxBodySize: 5 } }, "use limits"],
      [{ limits: 5 }, "must be an object"],
      [{ limits: { maxBodyBytes: 5 } }, "maxBodySize"],
    ]
  ) {
    await assertRejects(
      () => startServer(() => {}, options),
      TypeError,
      message,
    );
  }
});
