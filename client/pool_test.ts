// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  bytes,
  countedStream,
  FrameServer,
  kindOf,
  PROTOCOLS,
  pushStream,
  rawPeer,
  readUntil,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { freePort, runScript, settle } from "../_testing/endpoints.ts";
import { type Endpoint, memory, tcp } from "../endpoint/mod.ts";
import { serve, type ServeTcpOptions } from "../server/mod.ts";
import { QueueFullError } from "../task/mod.ts";
import { Client } from "./mod.ts";

/** Answers with the client's port, and holds `/hold` until it is opened. */
async function gatedPeer(options?: ServeTcpOptions) {
  const gate = Promise.withResolvers<void>();
  const state = { held: 0, paths: [] as string[], ports: new Set<number>() };
  let wake = () => {};
  const peer = await tercelPeer(async (request, { remoteAddr }) => {
    const { pathname } = new URL(request.url);
    state.paths.push(pathname);
    state.ports.add(remoteAddr.port);
    if (pathname === "/hold") {
      state.held++;
      wake();
      await gate.promise;
    }
    return new Response(String(remoteAddr.port));
  }, options);
  return {
    ...peer,
    state,
    open: gate.resolve,
    async holding(count: number) {
      while (state.held < count) {
        await new Promise<void>((resolve) => wake = resolve);
      }
    },
    async [Symbol.asyncDispose]() {
      gate.resolve();
      await peer[Symbol.asyncDispose]();
    },
  };
}

const get = async (client: Client, ...args: Parameters<Client["fetch"]>) =>
  await (await client.fetch(...args)).text();
const burst = (client: Client, url: string, length: number) =>
  Promise.all(Array.from({ length }, () => get(client, url)));

for (
  const [name, options, held, connections] of [
    [
      "HTTP/1 stays within maxConnections",
      { protocol: "http1", maxConnections: 3 },
      3,
      3,
    ],
    [
      "HTTP/2 stays within the server's stream limit",
      { protocol: "http2" },
      2,
      1,
    ],
    [
      "full HTTP/2 connections are joined by more if allowed",
      { protocol: "http2", maxHttp2Connections: 3 },
      6,
      3,
    ],
  ] as const
) {
  Deno.test(name, async () => {
    await using server = await gatedPeer({
      limits: { maxConcurrentStreams: 2 },
    });
    await using client = new Client({ ...options, maxReplays: 0 });
    const all = burst(client, `${server.url}/hold`, 20);
    await server.holding(held);
    await settle();
    assertEquals(server.state.held, held);
    server.open();
    assertEquals(new Set(await all).size, connections);
  });
}

Deno.test("a burst under TLS opens one connection if ALPN gives HTTP/2, and many if not", async () => {
  for (
    const [protocol, connections] of [[undefined, 1], ["http1", 8]] as const
  ) {
    await using server = await gatedPeer({ ...certificates.server, protocol });
    let dials = 0;
    const inner = tcp("127.0.0.1", server.port);
    const endpoint: Endpoint = {
      bind: inner.bind,
      connect: (options) => (dials++, inner.connect(options)),
    };
    await using client = new Client({ endpoint, tls: { ca: certificates.ca } });
    const all = burst(client, `${server.url}/hold`, 8);
    await server.holding(8);
    server.open();
    await all;
    assertEquals(dials, connections);
  }
});

for (const protocol of PROTOCOLS) {
  const single = {
    protocol,
    maxConnections: 1,
    limits: { maxConcurrentStreams: 1 },
  };

  Deno.test(`${protocol}: one connection serves requests in turn, read or not`, async () => {
    await using server = await gatedPeer();
    await using client = new Client(single);
    for (let i = 0; i < 5; i++) await client.fetch(server.url);
    assertEquals(server.state.ports.size, 1);
  });

  Deno.test(`${protocol}: the queue is in order, bounded, timed and can be left`, async () => {
    await using server = await gatedPeer();
    await using client = new Client({ ...single, maxQueued: 3 });
    const first = get(client, `${server.url}/hold`);
    await server.holding(1);
    assertEquals(
      await kindOf(client.fetch(server.url, { queueTimeout: 1 })),
      "timeout",
    );
    const controller = new AbortController();
    const upload = pushStream();
    const a = get(client, `${server.url}/a`);
    const left = client.fetch(server.url, {
      method: "PUT",
      body: upload.stream,
      signal: controller.signal,
    });
    const b = get(client, `${server.url}/b`);
    await assertRejects(() => client.fetch(server.url), QueueFullError);
    controller.abort(7);
    assertEquals<unknown>(await assertRejects(() => left), 7);
    assertEquals(await upload.cancelled, 7);
    const c = get(client, `${server.url}/c`);
    server.open();
    await Promise.all([first, a, b, c]);
    assertEquals(server.state.paths, ["/hold", "/a", "/b", "/c"]);
  });

  Deno.test(`${protocol}: an idle connection expires`, async () => {
    const closed = Promise.withResolvers<void>();
    await using server = await rawPeer(async (connection) => {
      using _ = { [Symbol.dispose]: closed.resolve };
      if (protocol === "http1") {
        await readUntil(connection);
        await connection.write(bytes("HTTP/1.1 204 No Content\r\n\r\n"));
        return await connection.read();
      }
      const peer = await FrameServer.start(connection);
      await peer.respond((await peer.request()).id, "");
      await peer.drain();
    });
    await using client = new Client({ protocol, idleTimeout: 20 });
    assert((await client.fetch(server.url)).ok);
    await closed.promise;
    assert((await client.fetch(server.url, { method: "POST" })).ok);
    assertEquals(server.connections.length, 2);
  });

  Deno.test(`${protocol}: close interrupts what is under way or waits`, async () => {
    await using server = await gatedPeer();
    const client = new Client(single);
    const kinds = [1, 2].map(() => kindOf(client.fetch(`${server.url}/hold`)));
    await server.holding(1);
    await client.close();
    assertEquals(await Promise.all(kinds), ["closed", "closed"]);
    assertEquals(await kindOf(client.fetch(server.url)), "closed");
    await client.close();
  });

  Deno.test(`${protocol}: a failure to connect reaches every request, and is not remembered`, async () => {
    const endpoint = memory();
    await using client = new Client({ protocol, endpoint, maxConnections: 4 });
    await Promise.all(
      Array.from(
        { length: 50 },
        () =>
          assertRejects(
            () => client.fetch("http://localhost/"),
            Deno.errors.ConnectionRefused,
          ),
      ),
    );
    await using _ = await serve(
      { endpoint, onListen() {} },
      () => new Response("up"),
    );
    assertEquals(await get(client, "http://localhost/"), "up");
  });

  Deno.test(`${protocol}: only a wait keeps the process alive`, async () => {
    await using server = await tercelPeer(async (request) => {
      if (request.url.endsWith("/quiet")) {
        return new Response(pushStream().stream);
      }
      await settle();
      const rest = async function* () {
        await settle();
        yield bytes("late");
      };
      return new Response(ReadableStream.from(rest()));
    }, { ...certificates.server });
    const output = await runScript(
      `import { Client } from "${import.meta.resolve("./mod.ts")}";
       const { fetch } = new Client({ protocol: "${protocol}", idleTimeout: Infinity,
         tls: { ca: ${JSON.stringify(certificates.ca)} } });
       await fetch("${server.url}/quiet");
       for (const _ of [1, 2]) console.log(await (await fetch("${server.url}")).text());`,
      ["--allow-net=127.0.0.1"],
    );
    assertEquals(output, "late\nlate");
  });

  Deno.test(`${protocol}: a body that is dropped unread gives its place back`, async () => {
    await using server = await tercelPeer(() =>
      new Response(countedStream(Infinity).stream)
    );
    const output = await runScript(
      `import { Client } from "${import.meta.resolve("./mod.ts")}";
       const { fetch } = new Client(${JSON.stringify(single)});
       const collector = setInterval(gc, 10);
       const status = () => fetch("${server.url}").then((response) => response.status);
       console.log(await status(), await status());
       clearInterval(collector);`,
      ["--allow-net=127.0.0.1", "--v8-flags=--expose-gc"],
    );
    assertEquals(output, "200 200");
  });
}

Deno.test("the client leaves before the time that keep-alive names", async () => {
  const closed = Promise.withResolvers<unknown>();
  await using server = await rawPeer(async (connection) => {
    await readUntil(connection);
    await connection.write(
      bytes("HTTP/1.1 204 No Content\r\nkeep-alive: timeout=1\r\n\r\n"),
    );
    closed.resolve(await connection.read());
  });
  await using client = new Client({ idleTimeout: Infinity });
  await client.fetch(server.url);
  assertEquals(await closed.promise, null);
});

Deno.test("a connection that the server closed while idle is not used", async () => {
  const closed = Promise.withResolvers<unknown>();
  await using server = await rawPeer(async (connection) => {
    await readUntil(connection);
    await connection.write(bytes("HTTP/1.1 204 No Content\r\n\r\n"));
    await connection.closeWrite();
    closed.resolve(await connection.read());
  });
  await using client = new Client();
  await client.fetch(server.url);
  await closed.promise;
  assertEquals(
    (await client.fetch(server.url, { method: "POST" })).status,
    204,
  );
});

Deno.test("an HTTP/2 connection that has gone silent is replaced", async () => {
  const closed = Promise.withResolvers<void>();
  await using server = await rawPeer(async (connection, index) => {
    const peer = await FrameServer.start(connection);
    if (index > 0) await peer.respond((await peer.request()).id, "alive");
    await peer.drain().finally(closed.resolve);
  });
  await using client = new Client({ protocol: "http2", connectTimeout: 2000 });
  assertEquals(
    await kindOf(client.fetch(server.url, { headTimeout: 10 })),
    "timeout",
  );
  await closed.promise;
  assertEquals(await get(client, server.url), "alive");
});

Deno.test("connecting can time out, be aborted or be closed", async () => {
  await using server = await rawPeer((connection) =>
    readUntil(connection, "never")
  );
  for (const url of [server.url, server.url.replace("http", "https")]) {
    await using hasty = new Client({ protocol: "http2", connectTimeout: 20 });
    await assertRejects(() => hasty.fetch(url), Deno.errors.TimedOut, url);
    const client = new Client({ protocol: "http2", connectTimeout: Infinity });
    await assertRejects(
      () => client.fetch(url, { signal: AbortSignal.timeout(20) }),
      DOMException,
    );
    const kind = kindOf(client.fetch(url));
    await client.close();
    assertEquals(await kind, "closed");
  }
  await using client = new Client();
  await assertRejects(
    () => client.fetch(`http://127.0.0.1:${freePort()}`),
    Deno.errors.ConnectionRefused,
  );
});

Deno.test("bad options are refused at once", () => {
  for (
    const options of [
      { maxConnections: 0 },
      { maxQueued: -1 },
      { headTimeout: NaN },
      { idleTimeout: 0 },
      { maxRedirects: 1.5 },
    ]
  ) {
    assertThrows(
      () => new Client(options),
      RangeError,
      Object.keys(options)[0],
    );
  }
  for (
    const options of [{ protocol: "h3" }, { endpoint: "a" }, {
      proxy: "socks5://localhost",
    }, { tls: { cert: "x", key: "y" } }]
  ) {
    assertThrows(() => new Client(options as never), TypeError);
  }
});
