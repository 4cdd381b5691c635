// @ts-nocheck: tests need no types
// What the sessions add to the state machine: time, handlers and memory.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { setImmediate } from "node:timers";
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { stepsOf } from "../_internal/create_connection.ts";
import { FramePeer, startServer } from "../_testing/raw_peer.ts";
import { aborted, delay } from "../_testing/streams.ts";
import { memoryPair, tcp } from "../endpoint/mod.ts";
import { memoryAccount, peerHeaderLimit } from "../http/internal.ts";
import { Keepalive } from "./_session/keepalive.ts";
import {
  encodeFrame,
  ErrorCode,
  Http2ClientSession,
  Http2ServerSession,
  PREFACE,
  SettingId,
} from "./mod.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
const OK = { status: 200, fields: [] };
const GET = {
  method: "GET",
  scheme: "http",
  authority: "a",
  path: "/",
  fields: [],
};
const NO_WINDOW = [[SettingId.initialWindowSize, 0]];
const hello = () => new Response("hello");
const reset = (streamId) => ({ type: "RST_STREAM", streamId, code: 8 });
const ids = (count) => Array.from({ length: count }, (_, n) => 2 * n + 1);

/** A server whose exchanges the test answers, or leaves running. */
async function startExchanges(limits, onExchange = ignore) {
  const exchanges = [];
  const serveExchange = (exchange, info) => {
    exchanges.push(exchange);
    onExchange(exchange, info);
    return true;
  };
  const handler = Object.assign(() => hello(), { serveExchange });
  return Object.assign(await startServer(handler, { limits }), { exchanges });
}

/** Opens a stream for each path and resets it. Gives the paths that were refused. */
async function abandon(peer, paths, fields) {
  const refused = [];
  for (const path of paths) {
    const id = peer.lastId = (peer.lastId ?? -1) + 2;
    await peer.send(peer.request(id, "GET", path, fields));
    await peer.sync();
    await peer.send(reset(id));
    await peer.sync();
    const refusal = (it) => it.type === "RST_STREAM" && it.streamId === id;
    if (peer.frames.some(refusal)) refused.push(path);
  }
  return refused;
}

Deno.test("abandoned handlers of one path refuse only that path, until they end", async () => {
  await using site = await startExchanges({ maxConcurrentStreams: 2 });
  using peer = await site.http2();
  const paths = ["/slow?1", "/slow?2", "/slow?3", "/fast", "/slow"];
  assertEquals(await abandon(peer, paths), ["/slow?3", "/slow"]);
  site.exchanges[0].abort();
  assertEquals(await abandon(peer, ["/slow?4", "/slow?5"]), ["/slow?5"]);
});

Deno.test("a path's open streams count with its abandoned handlers", async () => {
  await using site = await startExchanges({ maxConcurrentStreams: 3 });
  using peer = await site.http2();
  await abandon(peer, ["/other", "/"]);
  await peer.send(peer.request(5), peer.request(7), peer.request(9));
  const { streamId, code } = await peer.until("RST_STREAM");
  assertEquals([streamId, code], [9, ErrorCode.REFUSED_STREAM]);
  site.exchanges[2].respond(OK, null);
  await peer.response(5);
  await peer.send(peer.request(11));
  await peer.sync();
  assertEquals(site.exchanges.length, 5);
});

Deno.test("a peer that varies the path gets four times the stream limit in handlers", async () => {
  await using site = await startExchanges({ maxConcurrentStreams: 2 });
  using peer = await site.http2();
  const paths = [..."abcdefghij"].map((name) => `/${name}`);
  assertEquals(await abandon(peer, paths), ["/i", "/j"]);
});

Deno.test("several slow paths leave room for one that is not slow", async () => {
  await using site = await startExchanges({ maxConcurrentStreams: 2 });
  using peer = await site.http2();
  const paths = [..."abcdabcd"].map((name) => `/${name}`);
  assertEquals(await abandon(peer, [...paths, "/health"]), ["/c", "/d"]);
});

Deno.test("abandoned handlers keep only a share of the memory budget in heads", async () => {
  const limits = { maxConcurrentStreams: 2, memoryBudget: 40_000 };
  await using site = await startExchanges(limits);
  using peer = await site.http2();
  const fields = [["a", "b".repeat(4000)]];
  assertEquals(await abandon(peer, ["/a", "/b", "/c", "/d"], fields), ["/d"]);
  site.exchanges[0].abort();
  assertEquals(await abandon(peer, ["/e"], fields), []);
});

Deno.test("abandoned handlers keep only a share of the memory budget in bodies", async () => {
  await using site = await startExchanges({ memoryBudget: 40_000 });
  using peer = await site.http2();
  for (const id of [1, 3]) {
    await peer.send(
      peer.request(id, "POST"),
      peer.data(id, "x".repeat(6000), true),
    );
    await peer.sync();
    await peer.send(reset(id));
  }
  await peer.sync();
  const [kept, dropped] = site.exchanges;
  assertEquals((await kept.read()).length, 6000);
  assertEquals((await assertRejects(() => dropped.read())).kind, "reset");
});

Deno.test("a handler whose stream the server timed out still counts for its path", async () => {
  await using site = await startExchanges(
    { maxConcurrentStreams: 1, stallTimeout: 50 },
    (exchange) => exchange.read().catch(ignore),
  );
  using peer = await site.http2();
  await peer.send(peer.request(1, "POST"));
  assertEquals((await peer.until("RST_STREAM")).code, ErrorCode.CANCEL);
  await peer.send(peer.request(3, "POST"));
  assertEquals((await peer.until("RST_STREAM")).code, ErrorCode.REFUSED_STREAM);
});

Deno.test("a stream that is reset in the read that opened it starts no handler", async () => {
  await using site = await startExchanges();
  using peer = await site.http2();
  await peer.send(peer.request(1), reset(1), peer.request(3));
  await peer.sync();
  assertEquals(site.exchanges.map((it) => it.request.path), ["/"]);
});

Deno.test("a client that answers no ping is closed, and its handlers are stopped", async () => {
  const stopped = Promise.withResolvers();
  await using site = await startServer(async ({ signal }) => {
    stopped.resolve(await aborted(signal));
    return hello();
  }, { limits: { keepaliveInterval: 200, keepaliveTimeout: 200 } });
  using peer = await site.http2();
  await peer.send(peer.request(1));
  await peer.until("PING");
  assert((await stopped.promise).message.includes("did not answer a ping"));
});

Deno.test("a client that answers pings keeps its connection, and is not sent away", async () => {
  await using site = await startServer(hello, {
    limits: { keepaliveInterval: 20 },
  });
  using peer = await site.http2();
  for (let n = 0; n < 3; n++) {
    await peer.send({ ...await peer.until("PING"), ack: true });
  }
  await peer.send(peer.request(1));
  assertEquals((await peer.response(1)).body, "hello");
  assert(peer.frames.every((frame) => frame.type !== "GOAWAY"));
});

Deno.test("any bytes answer a keepalive ping, and pings do not pile up", () => {
  let pings = 0;
  const keepalive = new Keepalive({ sendPing: () => ++pings }, 10);
  const isDead = (now, receivedAt) => {
    const clock = performance.now;
    performance.now = () => now;
    try {
      return keepalive.isDead(now, receivedAt, 100);
    } finally {
      performance.now = clock;
    }
  };
  const sweeps = [[99, 0], [100, 0], [109, 0], [111, 105], [205, 105]];
  for (const sweep of sweeps) assert(!isDead(...sweep), `${sweep}`);
  assert(!isDead(214, 105));
  assertEquals([isDead(215, 105), pings], [true, 1]);
});

Deno.test("at its maximum age a connection is sent away, and its streams finish", async () => {
  await using site = await startExchanges({ maxConnectionAge: 300 });
  using peer = await site.http2();
  await peer.send(peer.request(1));
  const { debugData, code } = await peer.until("GOAWAY");
  assertEquals([new TextDecoder().decode(debugData), code], ["max_age", 0]);
  await peer.send({ ...await peer.until("PING"), ack: true });
  assertEquals((await peer.until("GOAWAY")).lastStreamId, 1);
  await delay(100);
  site.exchanges[0].respond(OK, null);
  assertEquals((await peer.response(1)).status, 200);
  while (await peer.next());
});

Deno.test("streams that outlast the grace after the maximum age are ended", async () => {
  const limits = { maxConnectionAge: 300, maxConnectionAgeGrace: 50 };
  await using site = await startExchanges(limits);
  using peer = await site.http2();
  await peer.send(peer.request(1));
  await peer.send({ ...await peer.until("PING"), ack: true });
  while (await peer.next());
  assert(site.exchanges[0].error.message.includes("maxConnectionAge"));
});

Deno.test("a reader may pause past stallTimeout only while it answers pings", async () => {
  const limits = { stallTimeout: 200, keepaliveTimeout: 1000 };
  await using site = await startExchanges(limits, (exchange) => {
    exchange.writeTimeout = Infinity;
    exchange.respond(OK, Uint8Array.of(1));
  });
  using peer = await site.http2(NO_WINDOW);
  await peer.send(peer.request(1), peer.request(3));
  await peer.send({ ...await peer.until("PING"), ack: true });
  await peer.until("PING");
  await peer.send({ type: "WINDOW_UPDATE", streamId: 1, increment: 1 });
  assertEquals((await peer.response(1)).body, "\x01");
  const error = await assertRejects(() => site.exchanges[1].completed);
  assert(error.message.includes("did not answer a ping"));
});

Deno.test("a client's upload may wait for its reader past stallTimeout if it asks", async () => {
  await using site = await startExchanges();
  await using session = new Http2ClientSession(
    await tcp("127.0.0.1", site.port).connect(),
    { limits: { stallTimeout: 100 } },
  );
  const post = () =>
    session.request({ ...GET, method: "POST" }, new Uint8Array(MIB));
  const patient = Object.assign(post(), { writeTimeout: Infinity });
  assertEquals((await assertRejects(() => post().response)).kind, "timeout");
  assertEquals((await assertRejects(() => post().response)).kind, "timeout");
  assert(!patient.closed);
});

Deno.test("a client knows when bytes last came, and keeps to its own stream limit", async () => {
  await using site = await startExchanges();
  await using session = new Http2ClientSession(
    await tcp("127.0.0.1", site.port).connect(),
    { limits: { maxConcurrentStreams: 3 } },
  );
  await session.ready;
  assertEquals(session.available, 3);
  const before = performance.now();
  assert(session.receivedAt <= before);
  await session.ping();
  assert(session.receivedAt > before);
});

Deno.test("a response past the client's header limit becomes a 500, however small the limit", async () => {
  const headers = { a: "b".repeat(5000) };
  await using site = await startServer(() => new Response("", { headers }));
  using peer = await site.http2([[SettingId.maxHeaderListSize, 0]]);
  await peer.send(peer.request(1));
  assertEquals((await peer.response(1)).status, 500);
  assertEquals(site.errors.map((error) => error.name), ["HeaderLimitError"]);
});

Deno.test("an exchange, a tunnel and info.connection find their connection's budget and header limit", async () => {
  let connection;
  await using site = await startExchanges({}, (_, info) => {
    connection = info.connection;
  });
  using peer = await site.http2([[SettingId.maxHeaderListSize, 5000]]);
  await peer.send(
    peer.request(1),
    peer.headers(3, [[":method", "CONNECT"], [":authority", "a:1"]], false),
  );
  await peer.sync();
  const [exchange, connect] = site.exchanges;
  const sources = [exchange, connect.takeOver(), connection, {}, undefined];
  assert(memoryAccount(exchange).reserveAhead(16 * MIB));
  assertEquals(
    sources.map((source) => memoryAccount(source).reserveAhead(MIB)),
    [false, false, false, true, true],
  );
  assertEquals(sources.map(peerHeaderLimit), [
    5000,
    5000,
    5000,
    Infinity,
    Infinity,
  ]);
});

Deno.test("a tunnel copies little of a write while the budget is spent, and loses none", async () => {
  await using site = await startExchanges({ memoryBudget: 1 });
  using peer = await site.http2(NO_WINDOW);
  await peer.send(
    peer.headers(1, [[":method", "CONNECT"], [":authority", "a:1"]], false),
  );
  await peer.sync();
  const [exchange] = site.exchanges;
  const tunnel = exchange.takeOver();
  await tunnel.write(Uint8Array.of(0x61));
  const writing = tunnel.write(new Uint8Array(60_000).fill(0x62));
  assert(exchange.shared.memory.room > -20 * KIB);
  tunnel.close();
  await writing;
  await peer.send({ type: "WINDOW_UPDATE", streamId: 1, increment: MIB });
  assertEquals((await peer.response(1)).body, `a${"b".repeat(60_000)}`);
});

Deno.test("a tunnel frees the chunks that a link has read, and not a program's", async () => {
  await using site = await startExchanges();
  using peer = await site.http2();
  await peer.send(
    peer.headers(1, [[":method", "CONNECT"], [":authority", "a:1"]], false),
  );
  await peer.sync();
  const tunnel = site.exchanges[0].takeOver();
  for (let n = 0; n < 3; n++) await peer.send(peer.data(1, "x".repeat(9000)));
  const steps = stepsOf(tunnel);
  const chunks = [await tunnel.read()];
  while (chunks.length < 3) {
    chunks.push(steps.finishRead(await steps.startRead()));
  }
  assertEquals(chunks.map(({ length }) => length), [9000, 0, 9000]);
  tunnel.close();
});

Deno.test("an unread download holds up no message, and an unread echo only until stallTimeout", async () => {
  const limits = { memoryBudget: MIB, stallTimeout: 200 };
  await using site = await startExchanges(limits, async (exchange) => {
    exchange.writeTimeout = Infinity;
    while (await exchange.read());
    exchange.respond(OK, new Uint8Array(4 * MIB));
  });
  using peer = await site.http2(NO_WINDOW);
  await peer.send(peer.request(1, "POST"), peer.data(1, "small", true));
  await peer.sync();
  const account = memoryAccount(site.exchanges[0]);
  assert(account.reserve(MIB));
  account.settle();
  await peer.send(
    peer.request(3, "POST"),
    peer.data(3, "x".repeat(5000), true),
  );
  await peer.sync();
  assert(!account.reserve(MIB));
  await account.room();
  const { streamId, code } = await peer.until("RST_STREAM");
  assertEquals([streamId, code], [3, ErrorCode.ENHANCE_YOUR_CALM]);
  assert(site.exchanges[1].error.message.includes("memoryBudget"));
});

Deno.test("a connection that closes frees its queued output", async () => {
  await using site = await startExchanges({}, (exchange) => {
    exchange.respond(OK, new Uint8Array(24 * MIB));
  });
  using peer = await site.http2(NO_WINDOW);
  await peer.send(peer.request(1));
  await peer.sync();
  const [exchange] = site.exchanges;
  assert(!memoryAccount(exchange).reserveAhead(MIB));
  await site.server.close();
  assert(memoryAccount(exchange).reserveAhead(MIB));
});

Deno.test("a server stops reading while its answers are not read", async () => {
  const [near, far] = memoryPair();
  let served = 0;
  const large = { status: 200, fields: [["a", "\xff".repeat(15 * KIB)]] };
  await using server = new Http2ServerSession(far, {
    limits: { stallTimeout: 1000 },
    onExchange: (exchange) => (served++, exchange.respond(large, null)),
  });
  using peer = new FramePeer(near, new ReadableStream());
  await peer.send(PREFACE, { type: "SETTINGS", ack: false, entries: [] });
  for (const id of ids(200)) {
    await peer.send(peer.request(id)).catch(ignore);
    await delay(0);
  }
  assert(served < 100, `${served}`);
  server.close();
});

/** Gives a server all of `frames` at once, and counts the turns that they take. */
async function turnsFor(frames, onExchange) {
  const [near, far] = memoryPair();
  using peer = new FramePeer(near);
  const done = Promise.withResolvers();
  let turns = 0;
  const initialBytes = concat([
    new TextEncoder().encode(PREFACE),
    encodeFrame({ type: "SETTINGS", ack: false, entries: [] }),
    ...frames(peer),
  ]);
  await using _server = new Http2ServerSession(far, {
    initialBytes,
    onExchange: (exchange) => onExchange(exchange) && done.resolve(turns),
  });
  setImmediate(() => turns++);
  return await done.promise;
}

Deno.test("a long run of frames is parsed over several turns, and none is lost", async () => {
  const frames = (peer) => [
    encodeFrame(peer.request(1, "POST")),
    ...Array(128 * KIB).fill(encodeFrame(peer.data(1, "x"))),
  ];
  let size;
  assertEquals(
    await turnsFor(frames, (exchange) => size = exchange.buffered),
    1,
  );
  assertEquals(size, 128 * KIB);
});

Deno.test("a batch of slow handlers starts over several turns, in order", async () => {
  const started = [];
  let inFirstTurn;
  await turnsFor(
    (peer) => ids(20).map((id) => encodeFrame(peer.request(id))),
    (exchange) => {
      setImmediate(() => inFirstTurn ??= started.length);
      for (const end = performance.now() + 1; performance.now() < end;);
      return started.push(exchange.id) === 20;
    },
  );
  assertEquals([inFirstTurn, started], [8, ids(20)]);
});
