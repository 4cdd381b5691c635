// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { getEventListeners } from "node:events";
import { Readable } from "node:stream";
import { AnySchema } from "@bufbuild/protobuf/wkt";
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { nextTurn } from "../_internal/turn.ts";
import { QUICK } from "../_testing/grpc_backends.ts";
import {
  failsWith,
  LOCAL,
  Probe,
  startProbe,
  text,
} from "../_testing/grpc_probe.ts";
import {
  blockLoop,
  collectGarbage,
  loggedDuring,
  survivors,
  tenant,
} from "../_testing/ownership.ts";
import { delay } from "../_testing/streams.ts";
import { serve } from "../server/mod.ts";
import { frame } from "./_wire/framing.ts";
import { grpcJsChannel } from "./grpc_js.ts";
import {
  bytesCodec,
  Channel,
  createClient,
  defineService,
  GrpcError,
  grpcHandler,
  implement,
  MessageDecoderStream,
  Status,
} from "./mod.ts";
import { protobufCodec } from "./protobuf.ts";

const bytes = { request: bytesCodec, response: bytesCodec };
const Bytes = defineService("test.Bytes", {
  One: { kind: "unary", ...bytes },
  Many: { kind: "bidi", ...bytes },
});

function echoOnSecondAttempt(words, { request }) {
  if (request.headers.has("grpc-previous-rpc-attempts")) return words;
  throw new GrpcError(Status.UNAVAILABLE);
}

const POLICIES = {
  retry: { retry: { initialBackoff: 1 } },
  hedge: {
    serviceConfig: {
      methodConfig: [{
        name: [{}],
        hedgingPolicy: {
          maxAttempts: 3,
          hedgingDelay: "10s",
          nonFatalStatusCodes: ["UNAVAILABLE"],
        },
      }],
    },
  },
};

for (const [name, policy] of Object.entries(POLICIES)) {
  Deno.test(`a call's code runs in its context after a queue and a ${name}`, async () => {
    await using t = await startProbe({
      handlers: { Chat: echoOnSecondAttempt },
      serve: { limits: { maxConcurrentStreams: 1 } },
      channel: { ...policy, maxConnections: 1, allowInsecureCredentials: true },
    });
    const run = async (id, withCredentials) => {
      const seen = new Set();
      const note = (what) => void seen.add(`${what} ${tenant.getStore()}`);
      const controller = new AbortController();
      const cancelled = Promise.withResolvers();
      let pulls = 0;
      const requests = new ReadableStream({
        pull(output) {
          note("pull");
          if (++pulls === 1) output.enqueue(id);
        },
        cancel: () => cancelled.resolve(note("cancel")),
      }, { highWaterMark: 0 });
      const chat = t.channel.method("/test.Probe/Chat", {
        kind: "bidi",
        serialize: (word) => (note("serialize"), text.serialize(word)),
        deserialize: (bytes) => (note("deserialize"), text.deserialize(bytes)),
      });
      const credentials = () => (note("credentials"), {});
      const responses = tenant.run(id, () =>
        chat(requests, {
          signal: controller.signal,
          credentials: withCredentials ? credentials : undefined,
          onHeaders: () => note("headers"),
        }));
      assertEquals((await responses.next()).value, id);
      tenant.run("other", () => controller.abort());
      await cancelled.promise;
      assertEquals(
        [...seen].map((each) => each.split(" ")[1]),
        Array(withCredentials ? 6 : 5).fill(id),
      );
    };
    await Promise.all(["a", "b", "c", "d"].map((id, i) => run(id, i % 2)));
  });
}

for (const wrapped of [false, true]) {
  Deno.test(`a cancellation reaches both ends in their interceptors' contexts${wrapped ? ", behind middleware" : ""}`, async () => {
    const seen = [];
    const note = (what) => void seen.push(`${what} ${tenant.getStore()}`);
    const within = (name) => [async (call, next) => {
      await nextTurn();
      await tenant.run(name, () => {
        call.signal.addEventListener("abort", () => note("abort"));
        return next();
      });
    }];
    const cancelled = Promise.withResolvers();
    const Count = () =>
      new ReadableStream({
        start: (output) => output.enqueue("a"),
        cancel: () => cancelled.resolve(note("cancel")),
      });
    await using t = await tenant.run("serve", () =>
      startProbe({
        wrapped,
        handlers: { Count },
        grpc: { interceptors: within("server") },
        channel: { interceptors: within("client") },
      }));
    await t.client.Count("").next();
    await collectGarbage();
    await tenant.run("other", () => t.channel.close());
    await cancelled.promise;
    assertEquals(seen, ["abort client", "abort server", "cancel server"]);
  });
}

Deno.test("a server's hooks run in the call's context, whoever reads its requests", async () => {
  const interceptors = [
    (_, next) =>
      tenant.run("own", () => next({ request: () => tenant.getStore() })),
  ];
  const Join = async (words) =>
    (await tenant.run("other", () => Array.fromAsync(words))).join();
  await using t = await startProbe({
    handlers: { Join },
    grpc: { interceptors },
  });
  assertEquals(await t.client.Join(["a", "b"]), "own,own");
});

for (const balance of ["pick-first", "round-robin"]) {
  Deno.test(`a ${balance} channel looks up and reconnects in no call's context`, async () => {
    await using t = await startProbe({
      serve: { limits: { maxConnectionAge: 20 } },
    });
    const seen = [];
    const lookup = () => (seen.push(tenant.getStore()), ["127.0.0.1"]);
    const target = `dns:///app.test:${t.server.addr.port}`;
    await using channel = new Channel(target, { lookup, balance, ...QUICK });
    const { Say } = createClient(Probe, channel);
    while (seen.length < 3) {
      await tenant.run("call", () => Say("", { retry: {} }));
    }
    assertEquals(new Set(seen), new Set([undefined]));
  });
}

const WAYS = {
  "gRPC": { keepalive: { interval: 1 } },
  "gRPC behind middleware": { balance: "round-robin" },
  "Connect on HTTP/1.1": { connect: true },
};

for (const [name, channel] of Object.entries(WAYS)) {
  Deno.test(`${name}: calls that have ended leave nothing behind`, async () => {
    const refs = [];
    const inContext = (action) => {
      const store = {};
      refs.push(new WeakRef(store));
      return tenant.run(store, action);
    };
    const interceptors = [
      (call, next) => (refs.push(new WeakRef(call)), inContext(next)),
    ];
    await using t = await startProbe({
      wrapped: name.includes("middleware"),
      grpc: { interceptors },
      channel: { ...channel, interceptors },
    });
    const { signal } = new AbortController();
    const options = { signal, timeout: 60_000 };
    const calls = [
      () => t.client.Say("a", options),
      () => t.client.Say("fail", options),
      () => t.client.Say("hang", { signal, timeout: 20 }),
      () => t.client.Say("hang", { signal: AbortSignal.timeout(20) }),
      async () => {
        for await (const _ of t.client.Count("1e9", options)) break;
      },
      () => t.client.Join(["a", "b"], options),
    ];
    for (const call of calls) await inContext(call).catch(ignore);
    assertEquals(await survivors(refs), 0);
    assertEquals(getEventListeners(signal, "abort").length, 0);
  });
}

Deno.test("an error that is kept does not keep its call's request", async () => {
  await using t = await startProbe();
  const refs = [];
  const send = t.channel.method("/test.Probe/Say", {
    serialize: () => text.serialize("hang"),
  });
  const start = (signal) => {
    const request = {};
    refs.push(new WeakRef(request));
    return send(request, { signal });
  };
  const error = await failsWith(Status.CANCELLED, start(AbortSignal.abort()));
  assertEquals(await survivors(refs), 0);
  assert(error);
});

Deno.test("an interceptor that throws without waiting cancels its attempt", async () => {
  let signal;
  const giveUp = (call, next) => {
    signal = call.signal;
    next();
    throw new RangeError("impatient");
  };
  await using t = await startProbe({ channel: { interceptors: [giveUp] } });
  await assertRejects(() => t.client.Say(""), RangeError);
  assert(signal.aborted);
});

Deno.test("callbacks, hooks and codecs that reject do not end the process", async () => {
  const failing = (name) => () => Promise.reject(new Error(name));
  const interceptors = [(_, next) => next({ request: failing("hook") })];
  await using t = await startProbe({
    handlers: { Say: () => "", Count: () => ["a"] },
    grpc: { interceptors },
  });
  const logged = await loggedDuring(async () => {
    await t.client.Say("", {
      onHeaders: failing("headers"),
      onTrailers: failing("trailers"),
    });
    const serialize = failing("serialize");
    await failsWith(
      Status.INTERNAL,
      t.channel.method("/test.Probe/Say", { serialize })(""),
    );
    const count = t.channel.method("/test.Probe/Count", {
      kind: "server-streaming",
      deserialize: failing("deserialize"),
    });
    for await (const _ of count(new Uint8Array()));
    await delay(5);
  });
  assertEquals(logged, ["headers", "trailers"]);
});

Deno.test("a Node stream of requests survives a call that is cancelled as it reads", async () => {
  await using t = await startProbe();
  const stream = new Readable({ objectMode: true, read: ignore });
  for (let i = 0; i < 100; i++) stream.push("a");
  const closed = new Promise((resolve) => stream.once("close", resolve));
  const controller = new AbortController();
  const join = t.channel.method("/test.Probe/Join", {
    kind: "client-streaming",
    serialize(word) {
      controller.abort();
      return text.serialize(word);
    },
  });
  await failsWith(Status.CANCELLED, join(Readable.toWeb(stream), controller));
  await closed;
});

Deno.test("grpc-js's callbacks run in their call's context, and may throw", async () => {
  await using t = await startProbe();
  const failing = (name) => () => {
    throw new Error(`${name} ${tenant.getStore()}`);
  };
  class JsMetadata {
    static fromHttp2Headers = () => new JsMetadata();
    toHttp2Headers = () => ({});
    getOptions = () => ({});
  }
  const adapter = grpcJsChannel(t.channel);
  const logged = await loggedDuring(async () => {
    const ended = Promise.withResolvers();
    tenant.run(
      "watcher",
      () => adapter.watchConnectivityState(0, Infinity, failing("state")),
    );
    const call = adapter.createCall("/test.Probe/Say", Infinity);
    tenant.run("own", () =>
      call.start(new JsMetadata(), {
        onReceiveMetadata: ignore,
        onReceiveMessage: ignore,
        onReceiveStatus: () => (ended.resolve(), failing("status")()),
      }));
    call.sendMessageWithContext(
      { callback: failing("write") },
      text.serialize("a"),
    );
    call.halfClose();
    call.startRead();
    await ended.promise;
  });
  assertEquals(logged, ["state watcher", "write own", "status own"]);
});

/** Takes the message away, as sending it to a worker does. */
function transfer(message) {
  assertEquals(message.length, message.buffer.byteLength);
  return structuredClone(message, { transfer: [message.buffer] });
}

for (
  const options of [{}, { compression: "gzip" }, { web: "text" }, {
    connect: true,
  }]
) {
  Deno.test(`messages may be refilled and transferred with ${JSON.stringify(options)}`, async () => {
    const handler = grpcHandler([implement(Bytes, {
      One: transfer,
      Many: async (messages) => await Array.fromAsync(messages, transfer),
    })]);
    await using server = await serve(LOCAL, handler);
    await using channel = new Channel(
      `http://127.0.0.1:${server.addr.port}`,
      options,
    );
    const client = createClient(Bytes, channel);
    const sizes = [0, 0, 3, 3, 100, 20_000, 100_000];
    const expected = sizes.map((size, i) => new Uint8Array(size).fill(i));
    function* refilled() {
      const buffer = new Uint8Array(100_000);
      for (const [i, size] of sizes.entries()) {
        yield buffer.fill(i).subarray(0, size);
      }
    }
    assertEquals(
      await Array.fromAsync(client.Many(refilled()), transfer),
      expected,
    );
    for (const message of expected) {
      assertEquals(transfer(await client.One(message)), message);
    }
  });
}

/** Gives each part in the same buffer, which it clears before the end. */
function refilling(parts) {
  const buffer = new Uint8Array(Math.max(...parts.map(({ length }) => length)));
  return new ReadableStream({
    pull(output) {
      const part = parts.shift();
      buffer.fill(0).set(part ?? []);
      if (part) output.enqueue(buffer.subarray(0, part.length));
      else output.close();
    },
  }, { highWaterMark: 0 });
}

Deno.test("a request's body may refill its chunks", async () => {
  const message = Uint8Array.of(1, 2, 3, 4, 5, 6);
  const framed = frame(0, message);
  const bodies = [
    ["application/proto", [message]],
    ["application/proto", [message.subarray(0, 3), message.subarray(3)]],
    ["application/grpc-web", [framed]],
    ["application/grpc-web", [framed.subarray(0, 5), message]],
  ];
  for (const [type, parts] of bodies) {
    let seen;
    const handler = grpcHandler([
      implement(Bytes, { One: (given) => seen = given }),
    ]);
    const response = await handler(
      new Request("http://a/test.Bytes/One", {
        method: "POST",
        headers: { "content-type": type },
        body: refilling(parts),
        duplex: "half",
      }),
    );
    await response.arrayBuffer();
    assertEquals(seen, message);
  }
  await nextTurn();
});

Deno.test("a decoder's chunk may be refilled once it is written", async () => {
  const { readable, writable } = new MessageDecoderStream(text);
  const chunk = concat(
    ["a", "b"].map((word) => frame(0, text.serialize(word))),
  );
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  const first = reader.read();
  await writer.write(chunk);
  chunk.fill(0);
  assertEquals([(await first).value, (await reader.read()).value], ["a", "b"]);
});

Deno.test("the bytes of a protobuf message and of an error's details may be transferred", async () => {
  const codec = protobufCodec(AnySchema);
  const Anys = defineService("test.Anys", {
    List: { kind: "server-streaming", request: codec, response: codec },
  });
  const values = [Uint8Array.of(1), new Uint8Array(), Uint8Array.of(2)];
  const details = values.map((value) => ({ typeUrl: "a/b", value }));
  function* List() {
    yield* [details[0], details[2]];
    throw new GrpcError(Status.ABORTED, "", { details });
  }
  await using server = await serve(
    LOCAL,
    grpcHandler([implement(Anys, { List })]),
  );
  await using channel = new Channel(`http://127.0.0.1:${server.addr.port}`);
  const responses = createClient(Anys, channel).List({});
  for (const expected of [1, 2]) {
    const { value } = (await responses.next()).value;
    assertEquals(
      structuredClone(value, { transfer: [value.buffer] })[0],
      expected,
    );
  }
  const error = await failsWith(Status.ABORTED, responses);
  assertEquals(error.details.map(({ value }) => transfer(value)), values);
});

for (const [name, policy] of Object.entries(POLICIES)) {
  Deno.test(`a timeout does not move with the system's clock, over a ${name}`, async () => {
    const { now } = Date;
    const left = [];
    const Say = (_, call) => {
      const shifted = Date.now() + 3_600_000;
      Date.now = () => shifted;
      if (left.push(call.timeLeft) === 1) {
        throw new GrpcError(Status.UNAVAILABLE);
      }
      return "";
    };
    await using t = await startProbe({ handlers: { Say }, channel: policy });
    try {
      await t.client.Say("", { timeout: 60_000 });
    } finally {
      Date.now = now;
    }
    assertEquals(left.map((time) => time > 30_000 && time <= 60_000), [
      true,
      true,
    ]);
  });
}

Deno.test("a response that arrived while our loop was held up is in time", async () => {
  // The loop is held up once the response is written.
  const Say =
    () => (nextTurn().then(() => setImmediate(() => blockLoop(300))), "a");
  await using t = await startProbe({ handlers: { Say } });
  await t.channel.ready();
  assertEquals(await t.client.Say("", { timeout: 200 }), "a");
});
