// @ts-nocheck: tests need no types
import { once } from "node:events";
import http2 from "node:http2";
import { gzipSync } from "node:zlib";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { certificates } from "../_testing/certificates.ts";
import {
  failsWith,
  LOCAL,
  Probe,
  probeHandler,
  startProbe,
  text,
  whenAborted,
} from "../_testing/grpc_probe.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { tcp, tls, unix } from "../endpoint/mod.ts";
import { type Fields, getField, readTrailers } from "../http/mod.ts";
import { Http2ClientSession } from "../http2/mod.ts";
import { serve } from "../server/mod.ts";
import { toBase64 } from "./_wire/base64.ts";
import { frame } from "./_wire/framing.ts";
import * as grpc from "./mod.ts";

const { Channel, createClient, Status } = grpc;
const HI = frame(0, text.serialize("hi")).slice();

/** Calls with Node's HTTP/2 client, and gives each block that came. */
async function raw(url: string, headers: object, body: Uint8Array) {
  const session = http2.connect(url);
  const stream = session.request({
    ":method": "POST",
    ":path": "/test.Probe/Say",
    "content-type": "application/grpc",
    ...headers,
  });
  const blocks: Record<string, unknown>[] = [];
  const chunks: Uint8Array[] = [];
  stream.on("response", (block) => blocks.push(block))
    .on("trailers", (block) => blocks.push(block))
    .on("data", (chunk) => chunks.push(chunk)).end(body);
  await once(stream, "close");
  await new Promise<void>((resolve) => session.close(resolve));
  return { blocks, body: concat(chunks) };
}

function rawHead(path: string, authority: string, ...more: Fields) {
  const fields: Fields = [["content-type", "application/grpc"], ...more];
  return { method: "POST", scheme: "http", authority, path, fields };
}

for (const wrapped of [false, true]) {
  const way = wrapped ? "behind middleware" : "directly";

  Deno.test(`${way}, a bad call gets a trailers-only status`, async () => {
    await using probe = await startProbe({ wrapped });
    const bomb = frame(1, gzipSync(new Uint8Array(20 << 20)));
    const cases = [
      [12, { ":path": "/test.Probe/Nothing" }, HI],
      [12, { "grpc-encoding": "snappy" }, HI],
      [12, {}, new Uint8Array()],
      [12, {}, concat([HI, HI])],
      [13, {}, HI.slice(0, -1)],
      [13, {}, frame(1, HI)],
      [13, {}, frame(0, Uint8Array.of(0xff))],
      [13, { "grpc-timeout": "soon" }, HI],
      [13, { ":method": "PUT" }, HI],
      [4, { "grpc-timeout": "0S" }, HI],
      [8, {}, Uint8Array.of(0, 255, 255, 255, 255)],
      [8, { "grpc-encoding": "gzip" }, bomb],
    ] as const;
    for (const [code, headers, body] of cases) {
      const { blocks } = await raw(probe.url, headers, body);
      assertEquals(blocks.map((block) => block["grpc-status"]), [`${code}`]);
      assertEquals(blocks[0]["grpc-accept-encoding"], "identity,gzip,deflate");
    }
    const { blocks, body } = await raw(probe.url, {}, HI);
    assertEquals([body, blocks[1]["grpc-status"]], [HI, "0"]);
    const page = await raw(probe.url, { "content-type": "text/plain" }, HI);
    assertEquals(page.blocks[0][":status"], 415);
  });

  Deno.test(`${way}, the server itself enforces a deadline`, async () => {
    await using probe = await startProbe({
      wrapped,
      handlers: { Say: () => new Promise(() => {}) },
    });
    const { blocks } = await raw(probe.url, { "grpc-timeout": "20m" }, HI);
    assertEquals(blocks[0]["grpc-status"], "4");
  });

  Deno.test(`${way}, the context tells of the caller`, async () => {
    const { ca, server: pair, client: identity } = certificates;
    const handler = probeHandler({
      Say: (_, call) =>
        [
          call.method.name,
          call.protocol,
          call.request.url,
          call.request.headers.get("x-a"),
          (call.remoteAddr as Deno.NetAddr).hostname,
          call.peerCertificate?.subject.CN,
        ].join(" "),
    });
    await using server = await serve({
      endpoint: tls(tcp("127.0.0.1", 0), {
        ...pair,
        ca,
        clientAuth: "required",
      }),
      onListen() {},
    }, wrapped ? (...args) => handler(...args) : handler);
    const url = `https://127.0.0.1:${(server.addr as Deno.NetAddr).port}`;
    await using channel = new Channel(url, { tls: { ca, ...identity } });
    assertEquals(
      await createClient(Probe, channel).Say("", { metadata: { "x-a": "1" } }),
      `Say grpc ${url}/test.Probe/Say 1 127.0.0.1 test-client`,
    );
    await using nameless = new Channel(url, { tls: { ca } });
    await failsWith(Status.UNAVAILABLE, createClient(Probe, nameless).Say(""));
  });

  Deno.test(`${way}, a socket's path as :authority is served`, async () => {
    const path = socketPath();
    const handler = probeHandler({ Say: (_, { request }) => request.url });
    await using _server = await serve(
      { path, onListen() {} },
      wrapped ? (...args) => handler(...args) : handler,
    );
    await using session = new Http2ClientSession(await unix(path).connect());
    for (const authority of [path, encodeURIComponent(path)]) {
      const exchange = session.request(
        rawHead("/test.Probe/Say", authority),
        HI,
      );
      await exchange.completed;
      assertEquals(getField(exchange.trailers, "grpc-status"), "0");
    }
    await using channel = new Channel(`unix:${path}`);
    assertEquals(
      await createClient(Probe, channel).Say(""),
      "http://localhost/test.Probe/Say",
    );
  });
}

Deno.test("handlers that outlive their calls are still counted", async () => {
  const release = Promise.withResolvers<string>();
  const limits = { maxConcurrentStreams: 2 };
  let started = Promise.withResolvers<grpc.ServerCall>();
  await using probe = await startProbe({
    serve: { limits },
    handlers: { Say: (_, call) => (started.resolve(call), release.promise) },
  });
  for (let n = 0; n < 2; n++, started = Promise.withResolvers()) {
    const controller = new AbortController();
    const reply = probe.client.Say("", { signal: controller.signal });
    const call = await started.promise;
    controller.abort();
    await failsWith(Status.CANCELLED, reply);
    await whenAborted(call);
  }
  await failsWith(Status.UNAVAILABLE, probe.client.Say(""));
  release.resolve("done");
  assertEquals(await probe.client.Say(""), "done");
});

Deno.test("tiny deadlines cannot start handlers without limit", async () => {
  const release = Promise.withResolvers<string>();
  const allStarted = Promise.withResolvers<void>();
  const calls: grpc.ServerCall[] = [];
  await using probe = await startProbe({
    handlers: {
      Say(_, call) {
        if (calls.push(call) === 512) allStarted.resolve();
        return release.promise;
      },
    },
  });
  const connection = await tcp("127.0.0.1", probe.server.addr.port).connect();
  await using session = new Http2ClientSession(connection);
  await session.ready;
  // A call may expire before its handler starts, so each stream tries again.
  let isReleased = false;
  const statuses = Array.from({ length: 256 }, async () => {
    for (;;) {
      const head = rawHead("/test.Probe/Say", "a", ["grpc-timeout", "1m"]);
      const exchange = session.request(head, HI);
      const { fields } = await exchange.response;
      await exchange.completed;
      if (isReleased) return getField(fields, "grpc-status");
    }
  });
  await allStarted.promise;
  await Promise.all(calls.map(whenAborted));
  await session.ping();
  await session.ping();
  assertEquals([calls.length, session.available], [512, 0]);
  isReleased = true;
  release.resolve("");
  assertEquals(new Set(await Promise.all(statuses)), new Set(["4"]));
});

Deno.test("overdue handlers of one method do not delay another's status", async () => {
  const release = Promise.withResolvers<string>();
  await using probe = await startProbe({
    handlers: { Say: () => release.promise, Join: () => release.promise },
  });
  const connection = await tcp("127.0.0.1", probe.server.addr.port).connect();
  await using session = new Http2ClientSession(connection);
  await session.ready;
  const send = (path) =>
    session.request(rawHead(path, "a", ["grpc-timeout", "1m"]), HI).response;
  await Promise.all(Array.from({ length: 256 }, () => send("/test.Probe/Say")));
  const { fields } = await send("/test.Probe/Join");
  assertEquals(getField(fields, "grpc-status"), "4");
  release.resolve("");
});

Deno.test("a handler that ignores a broken request cannot answer OK", async () => {
  await using probe = await startProbe({
    handlers: {
      Join: (all) => Array.fromAsync(all).then(String, () => "fine"),
    },
  });
  const body = concat([HI, HI.slice(0, 3)]);
  const { blocks } = await raw(
    probe.url,
    { ":path": "/test.Probe/Join" },
    body,
  );
  assertEquals(blocks[0]["grpc-status"], "13");
});

Deno.test("responses are compressed only for a caller that accepts it", async () => {
  await using probe = await startProbe({ grpc: { compression: "gzip" } });
  const long = frame(0, text.serialize("a".repeat(500))).slice();
  assertEquals((await raw(probe.url, {}, long)).body, long);
  const packed = await raw(
    probe.url,
    { "grpc-accept-encoding": "x, gzip" },
    long,
  );
  assertEquals([packed.blocks[0]["grpc-encoding"], packed.body[0]], [
    "gzip",
    1,
  ]);
});

Deno.test("as middleware it shares a port with pages", async () => {
  let closed = 0;
  const pages = Object.assign(() => new Response("A page"), {
    close: () => void closed++,
  });
  const server = await serve(LOCAL, probeHandler()(pages));
  const url = `http://127.0.0.1:${server.addr.port}`;
  await using channel = new Channel(url);
  assertEquals(await createClient(Probe, channel).Say("hi"), "hi");
  assertEquals(await (await fetch(url)).text(), "A page");
  await server.shutdown();
  assertEquals(closed, 1);
});

Deno.test("it can be called with a plain Request", async () => {
  const response = await probeHandler()(
    new Request("http://a/test.Probe/Say", {
      method: "POST",
      headers: { "content-type": "application/grpc" },
      body: HI,
    }),
  );
  assertEquals(await response.bytes(), HI);
  assertEquals((await readTrailers(response)).get("grpc-status"), "0");
});

Deno.test("Deno.serve carries gRPC-Web, and says why not gRPC", async () => {
  const started = Promise.withResolvers<grpc.ServerCall>();
  await using server = Deno.serve(
    LOCAL,
    probeHandler({
      async *Chat(_, call) {
        yield "started";
        started.resolve(call);
        await whenAborted(call);
      },
    }),
  );
  const url = `http://127.0.0.1:${server.addr.port}`;
  for (const web of [true, "text"] as const) {
    await using channel = new Channel(url, { web });
    const client = createClient(Probe, channel);
    assertEquals(await client.Say("hi"), "hi");
    assertEquals(await client.Join(["a", "b"]), "a b");
    assertEquals((await Array.fromAsync(client.Count("30000"))).length, 30000);
    await failsWith(Status.NOT_FOUND, client.Say("fail"));
    for await (const _ of client.Chat([])) break;
    await whenAborted(await started.promise);
  }
  const response = await fetch(`${url}/test.Probe/Say`, {
    method: "POST",
    headers: { "content-type": "application/grpc-web-text" },
    body: toBase64(HI),
  });
  const trailers = frame(0x80, text.serialize("grpc-status: 0\r\n"));
  assertEquals(await response.text(), toBase64(HI) + toBase64(trailers));
  await using native = new Channel(url);
  const { message } = await failsWith(12, createClient(Probe, native).Say(""));
  assert(message.includes("Deno.serve cannot send trailers"));
});

Deno.test("another server's error is passed on without its trailers", async () => {
  await using inner = await startProbe();
  await using outer = await startProbe({
    handlers: {
      Say: (message, { metadata, deadline, signal }) =>
        inner.client.Say(message, { metadata, deadline, signal }),
    },
  });
  const options = { metadata: { "x-b-bin": HI }, timeout: 600_000 };
  const error = await failsWith(5, outer.client.Say("fail", options));
  assertEquals(error.trailers.has("x-b-bin"), false);
  assert(Number(await outer.client.Say("time", options)) <= 600_000);
});

Deno.test("mistakes in setting up are caught at once", () => {
  const probe = grpc.implement(Probe, { Say: (message) => message });
  const mistakes = [
    () => grpc.grpcHandler([probe, probe]),
    () => grpc.grpcHandler([Probe as never]),
    () => grpc.grpcHandler([], { compression: "br" as never }),
    () => grpc.grpcHandler([], { maxReceiveMessageSize: -1 }),
    () => grpc.grpcHandler([], { maxSendMetadataSize: 0 }),
    () => grpc.grpcHandler([], { connect: "false" as never }),
    () =>
      grpc.defineService("a", {
        B: { ...Probe.methods.Say, idempotency: "safe" as never },
      }),
    () => grpc.implement(Probe, { Say: 1 as never }),
    () => grpc.implement({ name: "a.B", methods: [] } as never, {}),
    () => grpc.defineService("a", { B: { kind: "unary" } as never }),
  ];
  for (const mistake of mistakes) assertThrows(mistake, Error, "Cannot ");
});

Deno.test("a misspelt guard is refused with its right name", () => {
  const allow = (_, next) => next();
  const mistakes = [
    [{ interceptor: [allow] }, "use interceptors"],
    [{ middleware: [allow] }, "use interceptors"],
    [{ interceptors: allow }, "an array"],
    [[allow], "{ interceptors: ... }"],
    [{ readMaxBytes: 1 }, "use maxReceiveMessageSize"],
    [{ "grpc.max_send_message_length": 1 }, "use maxSendMessageSize"],
  ];
  for (const [options, advice] of mistakes) {
    assertThrows(() => grpc.grpcHandler([], options), TypeError, advice);
  }
  grpc.grpcHandler([], { comment: "ignored" });
});
