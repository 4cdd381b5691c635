// @ts-nocheck: tests need no types
// What only HTTP/2 has, frame by frame.
import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { FramePeer, startServer } from "../_testing/raw_peer.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { unix } from "../endpoint/mod.ts";
import { encodeFrame, ErrorCode, PREFACE, SettingId } from "../http2/mod.ts";
import { serve } from "./mod.ts";

const hello = () => new Response("hello");
const reset = (streamId, code = ErrorCode.CANCEL) => ({
  type: "RST_STREAM",
  streamId,
  code,
});
const times = (count, make) =>
  Array.from({ length: count }, (_, n) => make(2 * n + 1)).flat();

Deno.test("a response that is whole before the upload is followed by NO_ERROR", async () => {
  await using site = await startServer(async ({ url, body }) => {
    if (url.endsWith("/part")) await body.getReader().read();
    return hello();
  });
  using peer = await site.http2();
  for (const [id, path] of [[1, "/none"], [3, "/part"]]) {
    await peer.send(
      peer.request(id, "POST", path),
      peer.data(id, "more to come"),
    );
    assertEquals((await peer.response(id)).body, "hello");
    assertEquals(await peer.until("RST_STREAM"), reset(id, ErrorCode.NO_ERROR));
  }
});

Deno.test("an upload that is reset errors, whatever the code", async () => {
  let outcome;
  await using site = await startServer(async (request) => {
    await (outcome = request.text().catch((error) => error));
    return hello();
  });
  using peer = await site.http2();
  for (const [id, code] of [[1, ErrorCode.CANCEL], [3, ErrorCode.NO_ERROR]]) {
    await peer.send(peer.request(id, "POST"), peer.data(id, "part"));
    await peer.sync();
    await peer.send(reset(id, code));
    assertEquals([(await outcome).kind, (await outcome).code], ["reset", code]);
  }
});

Deno.test("window comes back for padding, and for data on closed streams", async () => {
  await using site = await startServer(async (request) =>
    request.url.endsWith("/read")
      ? new Response(`${(await request.bytes()).length}`)
      : hello()
  );
  using peer = await site.http2();
  await peer.sync();
  const granted = (id) =>
    peer.frames.reduce(
      (sum, it) => sum + (it.streamId === id && it.increment || 0),
      0,
    );
  const before = granted(0);
  await peer.send(peer.request(1, "POST", "/read"), peer.request(3, "POST"));
  await peer.until("RST_STREAM");
  // 2 MiB on each, with stream 1 within its window only if padding is repaid.
  for (let sent = 0; sent < 2 ** 21; sent += 256 * 256) {
    await peer.send(...Array(256).fill({ ...peer.data(1, "x"), padding: 254 }));
    await peer.send(...Array(4).fill(peer.data(3, "x".repeat(16_384))));
    await peer.sync();
  }
  await peer.send(peer.data(1, "", true));
  assertEquals((await peer.response(1)).body, `${2 ** 21 / 256}`);
  assertEquals(granted(0) - before, 2 ** 22);
});

Deno.test("cookie fields are joined with a semicolon", async () => {
  await using site = await startServer(({ headers }) =>
    new Response(headers.get("cookie"))
  );
  using peer = await site.http2();
  await peer.send(
    peer.request(1, "GET", "/", [["cookie", "a=1"], ["x", "y"], [
      "cookie",
      "b=2",
    ]]),
  );
  assertEquals((await peer.response(1)).body, "a=1; b=2");
});

Deno.test("empty chunks make no empty DATA frame", async () => {
  const body = manualBody();
  await using site = await startServer(() => new Response(body.stream));
  using peer = await site.http2();
  await peer.send(peer.request(1));
  await peer.until("HEADERS");
  for (const text of ["", "a", "", "", "b"]) body.write(text);
  await peer.until("DATA", ({ data }) => data.at(-1) === 0x62);
  assert(
    peer.frames.every((it) =>
      it.type !== "DATA" || it.data.length > 0 && !it.endStream
    ),
  );
});

Deno.test("a socket's path as :authority is served, but no other junk", async () => {
  const head = (
    authority,
  ) => [[":method", "GET"], [":scheme", "http"], [":authority", authority], [
    ":path",
    "/x",
  ]];
  const path = socketPath();
  await using _local = await serve(
    { path, onListen() {} },
    ({ url }) => new Response(url),
  );
  {
    using peer = new FramePeer(await unix(path).connect());
    await peer.send(PREFACE, { type: "SETTINGS", ack: false, entries: [] });
    for (const [id, authority] of [[1, path], [3, encodeURIComponent(path)]]) {
      await peer.send(peer.headers(id, head(authority)));
      assertEquals((await peer.response(id)).body, "http://localhost/x");
    }
  }
  await using site = await startServer(hello);
  using peer = await site.http2();
  await peer.send(peer.headers(1, head("a/admin?")));
  assertEquals((await peer.response(1)).status, 400);
});

Deno.test("a head past the limits fails its stream alone", async () => {
  const limits = {
    maxHeaderSize: 2000,
    maxHeaderCount: 10,
    maxRequestLineSize: 100,
  };
  await using site = await startServer(hello, { limits });
  using peer = await site.http2();
  await peer.send(
    peer.request(1, "GET", "/", [["a", "b".repeat(2000)]]),
    peer.request(3, "GET", "/", Array(11).fill(["a", "b"])),
    peer.request(5, "GET", `/${"a".repeat(100)}`),
    peer.request(7, "GET", `/${"a".repeat(99)}`, Array(10).fill(["a", "b"])),
  );
  const statuses = [];
  for (const id of [1, 3, 5, 7]) {
    statuses.push((await peer.response(id)).status);
  }
  assertEquals(statuses, [431, 431, 414, 200]);
});

Deno.test("a malformed field is refused each time that the HPACK table gives it", async () => {
  await using site = await startServer(hello);
  using peer = await site.http2();
  const good = ["a", "b"];
  let id = -1;
  for (
    const bad of [["connection", "close"], ["a", "b\n"], [":method", "GET"]]
  ) {
    await peer.send(peer.request(id += 2, "GET", "/", [good, good]));
    assertEquals((await peer.response(id)).status, 200);
    for (let n = 0; n < 3; n++) {
      await peer.send(peer.request(id += 2, "GET", "/", [good, bad]));
      assertEquals(
        await peer.until("RST_STREAM"),
        reset(id, ErrorCode.PROTOCOL_ERROR),
      );
    }
  }
});

Deno.test("handlers that outlive a reset count against the stream limit", async () => {
  const release = Promise.withResolvers();
  let started = 0;
  await using site = await startServer(async () => {
    started++;
    await release.promise;
    return hello();
  }, { limits: { maxConcurrentStreams: 2 } });
  using peer = await site.http2();
  await peer.send(peer.request(1), peer.request(3));
  await peer.sync();
  await peer.send(reset(1), reset(3), peer.request(5));
  assertEquals(
    await peer.until("RST_STREAM"),
    reset(5, ErrorCode.REFUSED_STREAM),
  );
  release.resolve();
  await peer.send(peer.request(7));
  assertEquals([(await peer.response(7)).body, started], ["hello", 3]);
});

const FLOODS = {
  "small heads that inflate": (peer) =>
    times(
      100,
      (id) =>
        peer.request(id, "GET", "/", Array(30).fill(["a", "b".repeat(1900)])),
    ),
  pings: () =>
    times(5000, () => ({ type: "PING", ack: false, data: new Uint8Array(8) })),
  settings: () =>
    times(5000, () => ({ type: "SETTINGS", ack: false, entries: [] })),
  resets: (peer) => times(5000, (id) => [peer.request(id, "POST"), reset(id)]),
  faults: (peer) =>
    times(
      5000,
      (
        id,
      ) => [peer.request(id, "POST"), {
        type: "PRIORITY",
        streamId: id,
        priority: { dependsOn: id, exclusive: false, weight: 1 },
      }],
    ),
  "empty DATA": (
    peer,
  ) => [peer.request(1, "POST"), ...times(5000, () => peer.data(1, ""))],
  "unknown frames": () =>
    times(
      5000,
      () => ({
        type: "UNKNOWN",
        typeCode: 99,
        flags: 0,
        streamId: 0,
        payload: new Uint8Array(),
      }),
    ),
  ...Object.fromEntries(
    [0, 100].map((size) => [`CONTINUATION of ${size} bytes`, (peer) => [
      { ...peer.request(1), endHeaders: false },
      ...times(
        5000,
        () => ({
          type: "CONTINUATION",
          streamId: 1,
          fragment: new Uint8Array(size),
          endHeaders: false,
        }),
      ),
    ]]),
  ),
};

for (const [name, flood] of Object.entries(FLOODS)) {
  Deno.test(`a flood of ${name} gets ENHANCE_YOUR_CALM, and others are served`, async () => {
    await using site = await startServer(hello);
    using peer = await site.http2();
    const [, goAway] = await Promise.all([
      peer.send(...flood(peer)),
      peer.until("GOAWAY"),
    ]);
    assertEquals(goAway.code, ErrorCode.ENHANCE_YOUR_CALM);
    assertEquals(await (await fetch(site.url)).text(), "hello");
  });
}

Deno.test("a busy client that cancels thousands of calls is not cut off", async () => {
  await using site = await startServer(async ({ url, signal }) => {
    if (url.endsWith("/wait")) await aborted(signal);
    return hello();
  });
  using peer = await site.http2();
  let id = 1;
  for (let round = 0; round < 30; round++) {
    const ids = times(100, () => id += 2);
    await peer.send(...ids.map((each) => peer.request(each, "GET", "/wait")));
    await peer.sync();
    await peer.send(...ids.map((each) => reset(each)));
  }
  await peer.send(peer.request(id += 2));
  assertEquals((await peer.response(id)).body, "hello");
});

Deno.test("a peer that never opens its window loses the stream", async () => {
  await using site = await startServer(hello, {
    limits: { stallTimeout: 100 },
  });
  using peer = await site.http2([[SettingId.initialWindowSize, 0]]);
  await peer.send(peer.request(1));
  assertEquals(await peer.until("RST_STREAM"), reset(1));
});

Deno.test("a preface or a head that is never finished is timed out", async () => {
  await using site = await startServer(hello, { limits: { headTimeout: 300 } });
  using preface = new FramePeer((await site.http1()).connection);
  await preface.send(PREFACE.slice(0, 10));
  using block = await site.http2();
  await block.send({ ...block.request(1), endHeaders: false });
  using frame = await site.http2();
  await frame.connection.write(encodeFrame(frame.request(1)).subarray(0, -1));
  for (const peer of [preface, block, frame]) {
    assertEquals(
      (await peer.until("GOAWAY")).code,
      ErrorCode.ENHANCE_YOUR_CALM,
    );
  }
});

Deno.test("an idle connection, or connection: close, gets a graceful GOAWAY", async () => {
  const headers = { connection: "close" };
  await using idle = await startServer(hello, { limits: { idleTimeout: 300 } });
  await using closing = await startServer(() =>
    new Response("hello", { headers })
  );
  for (const site of [idle, closing]) {
    using peer = await site.http2();
    await peer.send(peer.request(1));
    assertEquals((await peer.response(1)).headers.connection, undefined);
    while (await peer.next());
    const last = peer.frames.at(-1);
    assertEquals([last.type, last.code, last.lastStreamId], ["GOAWAY", 0, 1]);
  }
});

Deno.test("shutdown serves a request that crossed its first GOAWAY", async () => {
  await using site = await startServer(hello);
  using peer = await site.http2();
  const finished = site.server.shutdown();
  assertEquals((await peer.until("GOAWAY")).lastStreamId, 2 ** 31 - 1);
  await peer.send(peer.request(1), { ...await peer.until("PING"), ack: true });
  assertEquals((await peer.response(1)).body, "hello");
  while (await peer.next());
  assertEquals(
    peer.frames.findLast((it) => it.type === "GOAWAY").lastStreamId,
    1,
  );
  peer.connection.close();
  await finished;
});

Deno.test("a connection cut at any byte ends cleanly, and no body looks whole", async () => {
  const outcomes = [];
  await using site = await startServer(async (request) => {
    outcomes.push(await request.text().catch((error) => error));
    return hello();
  });
  using sample = await site.http2();
  const bytes = concat([
    new TextEncoder().encode(PREFACE),
    ...[
      { type: "SETTINGS", ack: false, entries: [] },
      sample.request(1, "POST"),
      sample.data(1, "ab"),
      sample.data(1, "c", true),
    ].map(encodeFrame),
  ]);
  for (let cut = 1; cut < bytes.length; cut++) {
    using peer = await site.http1();
    await peer.connection.write(bytes.subarray(0, cut));
    await peer.connection.closeWrite();
    await peer.rest();
  }
  while (site.server.connections.http2 > 1) await delay(5);
  assertEquals(outcomes.length, 21);
  for (const outcome of outcomes) assertInstanceOf(outcome, Error);
});

Deno.test("shutdown waits for a slow reader that shows that it is reading", async () => {
  const size = 2 ** 19;
  await using site = await startServer(
    () => new Response(new Uint8Array(size)),
    {
      limits: { drainTimeout: 1000 },
    },
  );
  using peer = await site.http2([[SettingId.initialWindowSize, size]]);
  const credit = { type: "WINDOW_UPDATE", streamId: 0, increment: size };
  await peer.send(credit, peer.request(1));
  await peer.until("HEADERS");
  const finished = site.server.shutdown();
  for (let last = false; !last; await delay(80)) {
    last = (await peer.until("DATA")).endStream;
    await peer.send(credit);
  }
  assertEquals((await peer.response(1)).body.length, size);
  peer.connection.close();
  await finished;
});

Deno.test("an ordinary page does not pass for an accepted upgrade", async () => {
  await using site = await startServer(hello, {
    onConnect: (request) => request.accept().close(),
  });
  using peer = await site.http2();
  const connect = (id, ...fields) =>
    peer.headers(id, [[":method", "CONNECT"], ...fields], false);
  await peer.send(
    connect(
      1,
      [":protocol", "websocket"],
      [":scheme", "http"],
      [":path", "/"],
      [":authority", "a"],
    ),
  );
  assertEquals((await peer.response(1)).status, 400);
  await peer.send(connect(3, [":authority", "ok.example:443@other/x#"]));
  const { code } = await peer.until("RST_STREAM", (it) => it.streamId === 3);
  assertEquals(code, ErrorCode.PROTOCOL_ERROR);
});
