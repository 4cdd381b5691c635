// @ts-nocheck: tests need no types
// Each behaviour of a call, on every way that one can travel.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  failsWith,
  FAILURE,
  pipe,
  type ProbeSetup,
  startProbe,
  whenAborted,
} from "../_testing/grpc_probe.ts";
import { GrpcError, type Metadata, type ServerCall, Status } from "./mod.ts";

const WAYS: Record<string, ProbeSetup> = {
  native: {},
  "native behind middleware": { wrapped: true },
  "native with TLS and gzip": {
    serve: certificates.server,
    channel: { tls: { ca: certificates.ca }, compression: "gzip" },
  },
  "web on HTTP/1.1": { channel: { web: true } },
  "web text behind middleware": {
    wrapped: true,
    channel: { web: "text", protocol: "http2", compression: "deflate" },
  },
  "Connect on HTTP/1.1": { channel: { connect: true } },
  "Connect with gzip behind middleware": {
    wrapped: true,
    channel: { connect: true, protocol: "http2", compression: "gzip" },
  },
};

for (const [way, base] of Object.entries(WAYS)) {
  const test = (name: string, fn: () => Promise<void>) =>
    Deno.test(`${way}: ${name}`, fn);
  const start = (setup: ProbeSetup = {}) =>
    startProbe({
      ...base,
      ...setup,
      channel: { ...base.channel, ...setup.channel },
    });
  const duplex = !way.includes("HTTP/1.1");

  test("all four kinds, with empty and large messages", async () => {
    await using probe = await start();
    const { client } = probe;
    const large = "né".repeat(400_000);
    assertEquals(await client.Say(""), "");
    assert(await client.Say(large) === large);
    assertEquals(await Array.fromAsync(client.Count("0")), []);
    assertEquals(
      (await Array.fromAsync(client.Count("20000")))[19999],
      "19999",
    );
    assertEquals(await client.Join([]), "");
    assert(await client.Join(["a", large, "b"]) === `a ${large} b`);
    assertEquals(await Array.fromAsync(client.Chat(["a", ""])), ["A", ""]);
  });

  test("metadata goes both ways, also with an error", async () => {
    await using probe = await start();
    let headers: Metadata | undefined, trailers: Metadata | undefined;
    const bytes = Uint8Array.of(0, 255);
    const options = {
      metadata: { "x-a": "1", "x-b-bin": bytes },
      onHeaders: (given: Metadata) => headers = given,
      onTrailers: (given: Metadata) => trailers = given,
    };
    await probe.client.Say("hi", options);
    assertEquals([headers?.get("x-a"), trailers?.get("x-a")], ["1", undefined]);
    assertEquals(trailers?.getBinary("x-b-bin"), bytes);
    headers = undefined as Metadata | undefined;
    const error = await failsWith(5, probe.client.Say("fail", options));
    assertEquals([error.message, headers?.get("x-a")], [FAILURE, "1"]);
    assertEquals(error.trailers.getBinary("x-b-bin"), bytes);
  });

  test("an error follows the messages that came before it", async () => {
    const details = [{
      typeUrl: "type.googleapis.com/y",
      value: Uint8Array.of(1),
    }];
    await using probe = await start({
      handlers: {
        *Count() {
          yield "one";
          throw new GrpcError(Status.ABORTED, "No more", { details });
        },
      },
    });
    const stream = probe.client.Count("");
    assertEquals((await stream.next()).value, "one");
    assertEquals((await failsWith(Status.ABORTED, stream)).details, details);
  });

  test("an exception is UNKNOWN to the peer, and reaches onError", async () => {
    const fault = new Error("The password is hunter2");
    const reported: unknown[] = [];
    await using probe = await start({
      serve: { ...base.serve, onError: (error) => void reported.push(error) },
      handlers: {
        Say: () => Promise.reject(fault),
        *Count() {
          yield "one";
          throw fault;
        },
        Join: () => Promise.reject(undefined),
        Chat: () => "no stream" as never,
      },
    });
    const { Say, Count, Join, Chat } = probe.client;
    for (
      const call of [
        () => Say(""),
        () => Count(""),
        () => Join([]),
        () => Chat([]),
      ]
    ) {
      const { message } = await failsWith(Status.UNKNOWN, call());
      assert(!message.includes("hunter2"));
    }
    assertEquals(reported.slice(0, 3), [fault, fault, undefined]);
    assert(reported[3] instanceof TypeError);
  });

  test("unknown methods are UNIMPLEMENTED", async () => {
    await using probe = await start({ handlers: { Say: undefined } });
    await failsWith(Status.UNIMPLEMENTED, probe.client.Say(""));
    const other = probe.channel.method("/no.Such/Method", { kind: "bidi" });
    await failsWith(Status.UNIMPLEMENTED, other([new Uint8Array(9)]));
  });

  test("message limits hold on each side, and spare the next call", async () => {
    const limits = { maxReceiveMessageSize: 1000, maxSendMessageSize: 2000 };
    await using probe = await start({
      grpc: limits,
      channel: { maxReceiveMessageSize: 1500, maxSendMessageSize: 3000 },
      handlers: { Count: (size) => ["x".repeat(Number(size))] },
    });
    const { client } = probe;
    const expected = [
      [() => client.Say("x".repeat(1001)), "limit of 1000"],
      [() => client.Join(["a", "x".repeat(1001)]), "limit of 1000"],
      [() => client.Say("x".repeat(3001)), "limit of 3000"],
      [() => client.Count("1501"), "limit of 1500"],
      [() => client.Count("2001"), "limit of 2000"],
    ] as const;
    for (const [call, text] of expected) {
      const { message } = await failsWith(Status.RESOURCE_EXHAUSTED, call());
      assert(message.includes(text), message);
      assertEquals((await client.Say("x".repeat(1000))).length, 1000);
    }
  });

  test("oversized metadata fails only its own call, and says why", async () => {
    const limits = { maxHeaderSize: 4000 };
    await using probe = await start({
      serve: { ...base.serve, limits },
      channel: { limits: { maxHeaderSize: 2000 } },
    });
    const words = pipe<string>();
    const beside = probe.client.Join(words.source);
    for (const size of [5000, 100_000]) {
      const metadata = { "x-a": "x".repeat(size) };
      // On HTTP/1.1 the server answers 431, which gRPC's table makes UNKNOWN.
      const code = duplex ? 8 : 2;
      const error = await failsWith(code, probe.client.Say("", { metadata }));
      assert(error.message.includes("metadata"), error.message);
    }
    // The server sends this one back as a header.
    const metadata = { "x-a": "x".repeat(3000) };
    await failsWith(8, probe.client.Say("", { metadata }));
    words.send("fine");
    words.end();
    assertEquals(await beside, "fine");
  });

  test("a deadline reaches the handler and ends the call", async () => {
    await using probe = await start();
    assertEquals(await probe.client.Say("time"), "Infinity");
    const deadline = new Date(Date.now() + 600_000);
    const left = Number(await probe.client.Say("time", { deadline }));
    assert(left > 0 && left <= 600_000);
    for (const timeout of [-1, 0, 20]) {
      await failsWith(4, probe.client.Say("hang", { timeout }));
    }
    await failsWith(4, probe.client.Say("hang", { signal: timeoutSignal() }));
  });

  test("cancelling reaches the handler, and is no error of its own", async () => {
    const started = Promise.withResolvers<ServerCall>();
    const reported: unknown[] = [];
    await using probe = await start({
      serve: { ...base.serve, onError: (error) => void reported.push(error) },
      handlers: {
        Say: (message, call) => {
          if (message) return message;
          started.resolve(call);
          return sleep(600_000, "", { signal: call.signal });
        },
      },
    });
    const controller = new AbortController();
    const reply = probe.client.Say("", { signal: controller.signal });
    const call = await started.promise;
    controller.abort("enough");
    assertEquals((await failsWith(Status.CANCELLED, reply)).cause, "enough");
    await whenAborted(call);
    assertEquals(call.signal.reason.code, Status.CANCELLED);
    assertEquals(await probe.client.Say("next"), "next");
    assertEquals(reported, []);
  });

  test("an endless stream waits for its reader, and ends when it leaves", async () => {
    const ended = Promise.withResolvers<void>();
    const noise = randomBytes(30_000).toString("hex");
    let made = 0;
    await using probe = await start({
      handlers: {
        *Count() {
          try {
            for (; made < 5000; made++) yield noise;
          } finally {
            ended.resolve();
          }
        },
      },
    });
    for await (const _ of probe.client.Count("")) {
      for (let before = -1; before !== made;) {
        before = made;
        await probe.client.Say("a round trip");
      }
      break;
    }
    await ended.promise;
    assert(made < 1000, `${made} messages were made`);
  });

  test("a failing stream of requests never looks complete", async () => {
    const outcome = Promise.withResolvers<unknown>();
    const reading = Promise.withResolvers<void>();
    await using probe = await start({
      handlers: {
        async Join(words) {
          reading.resolve();
          outcome.resolve(await Array.fromAsync(words).catch((error) => error));
          return "";
        },
      },
    });
    const fault = new Error("The disk failed");
    const call = probe.client.Join(async function* () {
      yield "a";
      await reading.promise;
      throw fault;
    }());
    assertEquals((await failsWith(Status.CANCELLED, call)).cause, fault);
    assertEquals((await outcome.promise as GrpcError).code, Status.CANCELLED);
  });

  if (!duplex) continue;

  test("both sides take turns, and may go quiet", async () => {
    const limits = { stallTimeout: 200 };
    await using probe = await start({
      serve: { ...base.serve, limits },
      channel: { limits },
    });
    const words = pipe<string>();
    const replies = probe.client.Chat(words.source);
    words.send("a");
    assertEquals((await replies.next()).value, "A");
    const both = Promise.all([replies.next(), replies.next()]);
    await sleep(350);
    words.send("b");
    words.end();
    assertEquals((await both).map(({ value }) => value), ["B", undefined]);
  });

  test("a reader on either side may pause for as long as it likes", async () => {
    const limits = { stallTimeout: 300 };
    const noise = randomBytes(50_000).toString("hex");
    const many = Array(60).fill(noise);
    await using probe = await start({
      serve: { ...base.serve, limits },
      channel: { limits },
      handlers: {
        Count: () => many,
        Join: async (words) =>
          `${(await Array.fromAsync(await sleep(700, words))).length}`,
      },
    });
    const paused = sleep(700, probe.client.Count("")).then(Array.fromAsync);
    assertEquals(await probe.client.Join(many), "60");
    assertEquals((await paused).length, 60);
  });

  test("an early answer stops the stream of requests", async () => {
    await using probe = await start({ handlers: { Join: () => "enough" } });
    const words = pipe<string>();
    assertEquals(await probe.client.Join(words.source), "enough");
    await words.cancelled;
    let sent = 0;
    const endless = function* () {
      for (; sent < 1e7; sent++) yield "x".repeat(50);
    };
    assertEquals(await probe.client.Join(endless()), "enough");
    assert(sent < 1e7);
  });
}

function timeoutSignal(): AbortSignal {
  return AbortSignal.abort(new DOMException("Late", "TimeoutError"));
}

Deno.test("a response that came in time stays good for a slow reader", async () => {
  const calls: { deadline: number }[] = [];
  await using probe = await startProbe({
    channel: { interceptors: [(call, next) => (calls.push(call), next())] },
  });
  const stream = probe.client.Count("3");
  await stream.next();
  await probe.client.Say("a round trip");
  calls[0].deadline = Date.now();
  await sleep(5);
  assertEquals(await Array.fromAsync(stream), ["1", "2"]);
});

Deno.test("wrong options are a TypeError, and no call", async () => {
  await using probe = await startProbe();
  const wrong = [
    { timeout: NaN },
    { deadline: new Date("x") },
    { metadata: { a: "\n" } },
    { compression: "br" as never },
    { authority: "a/b" },
  ];
  for (const options of wrong) {
    await assertRejects(() => probe.client.Say("", options), TypeError);
  }
  await assertRejects(() => probe.client.Join("text"), TypeError, "iterable");
  assertEquals(probe.channel.state, "idle");
});
