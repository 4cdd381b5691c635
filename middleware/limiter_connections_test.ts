// @ts-nocheck: tests need no types
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { settle, until } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import { named, tcp } from "../endpoint/mod.ts";
import { serve, type ServeTcpOptions } from "../server/mod.ts";
import { upgradeWebSocket } from "../websocket/mod.ts";
import { limiter, LongTask, okay, stack } from "./mod.ts";

const get = (path: string) => `GET ${path} HTTP/1.1\r\nhost: a\r\n\r\n`;

async function setUp(options?: ServeTcpOptions) {
  const limit = limiter({ startDelay: 0 });
  const gates = {
    io: Promise.withResolvers<void>(),
    cpu: Promise.withResolvers<void>(),
  };
  const app = stack().use(limit)
    .mount(
      "/io",
      () => LongTask.current!.run(() => gates.io.promise).then(okay),
    )
    .mount("/cpu", () => gates.cpu.promise.then(okay))
    .mount("/ws", (request) => upgradeWebSocket(request).response)
    .run(okay);
  let accepted = 0;
  const host = await startServer(app, {
    ...options,
    wrapAccept: (accept, signal) =>
      limit.wrapAccept(async () => {
        const connection = await accept();
        if (connection) accepted++;
        return connection;
      }, signal),
  });
  const reach = (active: number, long: number, waiting = 0) =>
    until(() =>
      JSON.stringify(limit.counts) === JSON.stringify({ active, long, waiting })
    );
  return Object.assign(host, { gates, reach, accepted: () => accepted });
}

Deno.test("a busy worker leaves new connections in the backlog", async () => {
  await using host = await setUp();
  await host.reach(0, 0);
  using first = await host.http1();
  await host.reach(1, 0);
  using second = await host.http1();
  await second.send(get("/"));
  for (let i = 0; i < 2; i++) {
    await first.send(get("/"));
    assert(!(await first.until("\r\n\r\n")).includes("close"));
  }
  await delay(10);
  assertEquals(host.accepted(), 1);
  first.connection.close();
  assertStringIncludes(await second.until("\r\n\r\n"), " 200 ");
  second.connection.close();
  await host.reach(0, 0);
});

for (
  const [name, options] of Object.entries({ TCP: {}, TLS: certificates.server })
) {
  Deno.test(`a long task lets the next connection in, and its own is not kept alive (${name})`, async () => {
    await using host = await setUp(options);
    using slow = await host.http1();
    await slow.send(get("/io"));
    await host.reach(0, 1);
    using quick = await host.http1();
    await quick.send(get("/"));
    await quick.until("\r\n\r\n");
    host.gates.io.resolve();
    await host.reach(1, 0, 1);
    quick.connection.close();
    assertStringIncludes(await slow.rest(), "connection: close");
    await host.reach(0, 0);
  });
}

Deno.test("an HTTP/2 connection steps aside only while all of its requests do", async () => {
  await using host = await setUp();
  using peer = await host.http2();
  await peer.send(peer.request(1, "GET", "/io"));
  await host.reach(0, 1);
  await peer.send(peer.request(3, "GET", "/cpu"));
  await host.reach(1, 0);
  host.gates.cpu.resolve();
  assertEquals((await peer.response(3)).status, 200);
  await host.reach(0, 1);
  host.gates.io.resolve();
  assertEquals((await peer.response(1)).status, 200);
  await host.reach(0, 0);
  if (!peer.frames.some(({ type }) => type === "GOAWAY")) {
    await peer.until("GOAWAY");
  }
});

Deno.test("a quiet listener holds no token, and shutdown ends its wait", async () => {
  const limit = limiter();
  const any = tcp("127.0.0.1", 0);
  await using server = await serve({
    endpoint: named({ a: any, b: any }),
    wrapAccept: limit.wrapAccept,
    onListen() {},
  }, stack().use(limit).run(okay));
  for (const { port } of [...server.addrs, ...server.addrs] as Deno.NetAddr[]) {
    using client = Deno.createHttpClient({ poolMaxIdlePerHost: 0 });
    assertEquals(
      (await settle(fetch(`http://127.0.0.1:${port}/`, { client }))).status,
      200,
    );
  }
  await server.shutdown();
  await until(() => limit.counts.active === 0);
  assertEquals(limit.counts, { active: 0, long: 0, waiting: 0 });
});

Deno.test("a WebSocket holds no token, but requests beside it still do", async () => {
  await using host = await setUp();
  using peer = await host.http2();
  await peer.send(
    peer.request(1, "CONNECT", "/ws", [[":protocol", "websocket"], [
      "sec-websocket-version",
      "13",
    ]]),
  );
  await peer.until("HEADERS");
  assertEquals(peer.blocks.get(1)![0][":status"], "200");
  await host.reach(0, 0);
  await peer.send(peer.request(3, "GET", "/cpu"));
  await host.reach(1, 0);
  host.gates.cpu.resolve();
  await peer.response(3);
  await host.reach(0, 0);
});
