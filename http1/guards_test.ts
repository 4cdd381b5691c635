// @ts-nocheck: tests need no types
// What a session may buffer and wait for, on a connection that a test controls.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { encodeLatin1 } from "../_internal/bytes.ts";
import { createConnection } from "../_internal/create_connection.ts";
import { settle } from "../_testing/endpoints.ts";
import { memoryPair } from "../endpoint/mod.ts";
import { InterruptedError, ProtocolError } from "../http/mod.ts";
import { Http1ClientSession, Http1ServerSession } from "./mod.ts";

const GET = {
  method: "GET",
  scheme: "",
  authority: "a",
  path: "/",
  fields: [],
};
const OK = "HTTP/1.1 200 OK\r\n";
const HUGE = "content-length: 999999999\r\n\r\n";
const BLOCK = "x".repeat(16_384);
const never = () => new Promise(() => {});

/** A peer that sends these pieces, one for each read, and takes no writes. */
function scripted(...pieces) {
  const connection = createConnection({
    read: () =>
      pieces.length > 0
        ? Promise.resolve(encodeLatin1(pieces.shift()))
        : never(),
    write: never,
    closeWrite: never,
    close() {},
  }, memoryPair()[0]);
  return { connection, unread: () => pieces.length };
}

function writesUntilFull(exchange) {
  let writes = 0;
  while (writes < 100 && exchange.write(encodeLatin1(BLOCK))) writes++;
  return writes;
}

for (const [name, rest] of [["body", HUGE], ["pipelined input", "\r\n"]]) {
  Deno.test(`a server stops reading and writing while its peer's ${name} waits`, async () => {
    const head = `POST / HTTP/1.1\r\nhost: a\r\n${rest}`;
    const peer = scripted(head, ...Array(100).fill(BLOCK));
    const started = Promise.withResolvers();
    await using _session = new Http1ServerSession(peer.connection, {
      onExchange: started.resolve,
    });
    const exchange = await started.promise;
    await settle();
    assert(peer.unread() > 90);
    exchange.respond({ status: 200, fields: [] });
    assert(writesUntilFull(exchange) < 10);
  });
}

Deno.test("a client stops reading and writing while its peer's body waits", async () => {
  const peer = scripted(OK + HUGE, ...Array(100).fill(BLOCK));
  await using session = new Http1ClientSession(peer.connection);
  const exchange = session.request({ ...GET, method: "PUT" });
  await settle();
  assert(peer.unread() > 90);
  assert(writesUntilFull(exchange) < 10);
});

Deno.test("a body that stalls fails its read, in both roles", async () => {
  const limits = { stallTimeout: 20 };
  // The sweep's timer does not keep the process alive.
  const timer = setInterval(() => {}, 1000);
  for (const role of ["client", "server"]) {
    const [near, far] = memoryPair();
    await using _far = far;
    const started = Promise.withResolvers();
    await using session = role === "client"
      ? new Http1ClientSession(near, { limits })
      : new Http1ServerSession(near, { limits, onExchange: started.resolve });
    if (role === "client") started.resolve(session.request(GET, null));
    const start = role === "client" ? OK : "PUT / HTTP/1.1\r\nhost: a\r\n";
    await far.write(encodeLatin1(start + HUGE));
    const exchange = await started.promise;
    await assertRejects(() => exchange.read(), InterruptedError, "no progress");
  }
  clearInterval(timer);
});

Deno.test("a client takes 256 interim responses, and no more", async () => {
  const answer = async (count) => {
    const text = `${
      "HTTP/1.1 103 \r\n\r\n".repeat(count)
    }HTTP/1.1 204 \r\n\r\n`;
    await using session = new Http1ClientSession(scripted(text).connection);
    return await session.request(GET, null).response;
  };
  assertEquals((await answer(256)).status, 204);
  await assertRejects(() => answer(257), ProtocolError, "too many interim");
});

Deno.test("bytes after a response end the connection, even during the upload", async () => {
  const done = "HTTP/1.1 204 \r\n\r\n";
  for (const pieces of [[done + OK], [done, OK]]) {
    await using session = new Http1ClientSession(
      scripted(...pieces).connection,
    );
    await session.request({ ...GET, method: "PUT" }).response;
    await settle();
    assert(!session.reusable);
  }
});

Deno.test("a session that has paused its parsing reads no more", async () => {
  const body = `transfer-encoding: chunked\r\n\r\n${
    "1\r\nx\r\n".repeat(200_000)
  }`;
  for (const role of ["client", "server"]) {
    const start = role === "client" ? OK : "PUT / HTTP/1.1\r\nhost: a\r\n";
    const peer = scripted(start + body, "1\r\nx\r\n");
    const started = Promise.withResolvers();
    await using session = role === "client"
      ? new Http1ClientSession(peer.connection)
      : new Http1ServerSession(peer.connection, {
        onExchange: started.resolve,
      });
    await (role === "client"
      ? session.request(GET, null).response
      : started.promise);
    assertEquals(peer.unread(), 1, role);
  }
});
