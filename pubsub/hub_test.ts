// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { nextTurn } from "../_internal/turn.ts";
import { hubContract, numbered, take } from "../_testing/hub.ts";
import { socketPair } from "../_testing/websocket.ts";
import {
  type BrokerConnection,
  type BrokerListener,
  Hub,
  HubError,
} from "./mod.ts";

const MiB = 1024 * 1024;

hubContract("in one process", () => ({
  broker: () => undefined,
  async [Symbol.asyncDispose]() {},
}));

/** A broker that records its calls, and hands each message back. */
function spy(overrides: Partial<BrokerConnection> = {}) {
  const broker = {
    calls: [] as string[],
    listener: undefined as unknown as BrokerListener,
    connect(listener: BrokerListener): BrokerConnection {
      broker.listener = listener;
      broker.calls.push("connect");
      return {
        publish: listener.onMessage,
        subscribe: (topic) => void broker.calls.push(`+${topic}`),
        unsubscribe: (topic) => void broker.calls.push(`-${topic}`),
        close: () => void broker.calls.push("close"),
        ...overrides,
      };
    },
  };
  return broker;
}

const never = () => new Promise<void>(() => {});

Deno.test("hubs with one broker connect once, and subscribe once for each topic", async () => {
  const broker = spy();
  const [a, b] = [new Hub({ broker }), new Hub({ broker })];
  assertEquals(broker.calls, []);
  await using pair = socketPair();
  await Promise.all([
    a.subscribe("t"),
    b.subscribe("t"),
    b.join("t", pair.server),
  ]);
  await a.close();
  assertEquals(broker.calls, ["connect", "+t"]);
  await b.close();
  assertEquals(broker.calls, ["connect", "+t", "-t", "close"]);
});

Deno.test("a socket leaves its topics when it closes", async () => {
  const broker = spy();
  await using hub = new Hub({ broker });
  await using pair = socketPair();
  await hub.join("a", pair.server);
  await hub.join("b", pair.server);
  await Promise.all([pair.client.shutdown(), pair.server.closed]);
  await hub.join("late", pair.server);
  await nextTurn();
  assertEquals(broker.calls.slice(3), ["-a", "-b", "+late", "-late"]);
});

Deno.test("bytes are copied on the way in, and for each reader", async () => {
  await using hub = new Hub();
  const [first, second] = [await hub.subscribe("t"), await hub.subscribe("t")];
  const bytes = Uint8Array.of(9, 1, 2);
  hub.publish("t", new DataView(bytes.buffer, 1));
  bytes.fill(0);
  ((await take(first))[0] as Uint8Array).fill(7);
  assertEquals(await take(second), [Uint8Array.of(1, 2)]);
});

Deno.test("onGap is awaited between the messages around a gap", async () => {
  const broker = spy();
  await using hub = new Hub({ broker });
  const seen: unknown[] = [];
  const onGap = () => nextTurn().then(() => seen.push("gap"));
  const news = await hub.subscribe("t", { onGap });
  await hub.publish("t", "a");
  broker.listener.onGap("other");
  await hub.publish("t", "b");
  broker.listener.onGap();
  broker.listener.onGap("t");
  await hub.publish("t", "c");
  await hub.close();
  for await (const message of news) seen.push(message);
  assertEquals(seen, ["a", "b", "gap", "c"]);
});

Deno.test("what onGap throws, the loop throws, and it can go on", async () => {
  const broker = spy();
  await using hub = new Hub({ broker });
  const news = await hub.subscribe("t", {
    onGap: () => Promise.reject(new Error("reload")),
  });
  const failed = assertRejects(() => take(news), Error, "reload");
  broker.listener.onGap();
  await failed;
  await hub.publish("t", "next");
  assertEquals(await take(news), ["next"]);
});

Deno.test("reads that wait together get the messages in turn", async () => {
  await using hub = new Hub();
  const news = await hub.subscribe("t");
  const reads = [take(news), take(news), take(news)];
  for (const message of numbered(3)) hub.publish("t", message);
  assertEquals((await Promise.all(reads)).flat(), numbered(3));
});

Deno.test("a signal or disposal ends the loop, and drops what is unread", async () => {
  await using hub = new Hub();
  const abort = new AbortController();
  const waiting = take(await hub.subscribe("quiet", { signal: abort.signal }));
  const unread = await hub.subscribe("t");
  await hub.publish("t", "dropped");
  abort.abort();
  await unread[Symbol.asyncDispose]();
  assertEquals([await waiting, await take(unread)], [[], []]);
  await assertRejects(
    () => hub.subscribe("t", { signal: abort.signal }),
    DOMException,
  );
});

Deno.test("a closed hub refuses everything", async () => {
  const hub = new Hub();
  const pending = assertRejects(() => hub.subscribe("t"), HubError, "closed");
  await hub.close();
  await pending;
  await using pair = socketPair();
  for (
    const use of [
      () => hub.publish("t", ""),
      () => hub.subscribe("t"),
      () => hub.join("t", pair.server),
    ]
  ) {
    assertEquals((await assertRejects(use, HubError)).kind, "closed");
  }
});

Deno.test("a broker that does not answer is an error, and the subscription is undone", async () => {
  const broker = spy({ publish: never, subscribe: never });
  await using hub = new Hub({ broker, timeout: 5 });
  for (const use of [() => hub.publish("t", ""), () => hub.subscribe("t")]) {
    const error = await assertRejects(use, HubError, "did not answer in 5 ms");
    assertEquals(error.kind, "unavailable");
  }
  assertEquals(broker.calls, ["connect", "-t"]);
});

Deno.test("a subscription that failed is tried again by the next", async () => {
  let attempts = 0;
  const subscribe = () =>
    ++attempts === 1 ? Promise.reject(new Error("away")) : undefined;
  await using hub = new Hub({ broker: spy({ subscribe }) });
  await assertRejects(() => hub.subscribe("t"), HubError, "away");
  await hub.subscribe("t");
  assertEquals(attempts, 2);
});

Deno.test("a failed publish that nobody awaits does not end the process", async () => {
  const publish = () => Promise.reject(new Error("away"));
  await using hub = new Hub({ broker: spy({ publish }) });
  const published = hub.publish("t", "");
  await nextTurn();
  await assertRejects(() => published, HubError, 'Cannot publish to "t": away');
});

Deno.test("what waits for the broker is bounded", async () => {
  const taken = Promise.withResolvers<void>();
  await using hub = new Hub({
    broker: spy({ publish: () => taken.promise }),
    timeout: Infinity,
  });
  const message = new Uint8Array(4 * MiB);
  const accepted = numbered(16).map(() => hub.publish("t", message));
  const refused = hub.publish("t", "");
  taken.resolve();
  assertEquals((await assertRejects(() => refused, HubError)).kind, "overflow");
  await Promise.all(accepted);
  await hub.publish("t", message);
});

Deno.test("another program's message is bytes unless it is UTF-8, and a gap if it is huge", async () => {
  const broker = spy();
  await using hub = new Hub({ broker });
  const news = await hub.subscribe("t", { maxBufferedAmount: Infinity });
  broker.listener.onMessage("t", new Uint8Array(17 * MiB));
  broker.listener.onMessage("t", Uint8Array.of(0xc0, 1));
  assert((await take(news))[0] instanceof Uint8Array);
  assertEquals(news.gaps, 1);
});

Deno.test("a large fan-out leaves turns for others, and keeps each listener's order", async () => {
  await using hub = new Hub();
  const early = await Promise.all(numbered(3000).map(() => hub.subscribe("t")));
  let heard = 0;
  const reads = early.map(async (news) => {
    const first = await take(news);
    heard++;
    return [...first, ...await take(news, 4)];
  });
  for (const message of numbered(3)) hub.publish("t", message);
  const late = hub.subscribe("t");
  for (const message of ["3", "4"]) hub.publish("t", message);
  await nextTurn();
  assert(heard < early.length / 2);
  for (const got of await Promise.all(reads)) assertEquals(got, numbered(5));
  assertEquals(await take(await late, 2), ["3", "4"]);
});

Deno.test("a socket that leaves a busy topic still gets what came before", async () => {
  await using hub = new Hub();
  await using pair = socketPair();
  await Promise.all(numbered(1000).map(() => hub.subscribe("t")));
  const membership = await hub.join("t", pair.server);
  await hub.publish("t", "before");
  membership.close();
  await hub.publish("t", "after");
  await pair.server.send("end");
  assertEquals([await pair.client.receive(), await pair.client.receive()], [
    "before",
    "end",
  ]);
});

Deno.test("a publisher that awaits waits for the fan-out, and loses nothing", async () => {
  await using hub = new Hub();
  const news = await hub.subscribe("t");
  const reading = take(news, 60);
  const message = "x".repeat(MiB);
  for (let i = 0; i < 60; i++) await hub.publish("t", message);
  await hub.close();
  assertEquals([(await reading).length, news.gaps], [60, 0]);
});

Deno.test("a broker that outruns the fan-out causes one gap, and only in the busy topic", async () => {
  const broker = spy();
  await using hub = new Hub({ broker });
  const news = await hub.subscribe("t", { maxBufferedAmount: Infinity });
  let gaps = 0;
  await using pair = socketPair({}, { maxBufferedAmount: Infinity });
  await hub.join("t", pair.server, { onGap: () => gaps++ });
  const payload = new Uint8Array(MiB);
  const quiet = await hub.subscribe("quiet");
  for (let i = 0; i < 60; i++) broker.listener.onMessage("t", payload);
  for (const message of numbered(3)) hub.publish("quiet", message);
  await hub.close();
  assertEquals(await take(quiet, 3), numbered(3));
  assert((await take(news, 60)).length < 45);
  assertEquals([news.gaps, gaps], [1, 1]);
});

Deno.test("each mistake names its cause", async () => {
  const url = "redis://:hunter2@127.0.0.1";
  for (
    const [options, text] of [
      [url, "must be an object"],
      [{ broker: url }, "redisBroker(url)"],
      [{ redis: url }, "broker: redisBroker(url)"],
      [{ brokers: [] }, "use broker"],
      [spy(), "use { broker }"],
    ] as [never, string][]
  ) {
    const error = assertThrows(() => new Hub(options), TypeError, text);
    assert(!error.message.includes("hunter2"));
  }
  assertThrows(() => new Hub({ maxMessageSize: 17 * MiB }), RangeError);
  assertThrows(() => new Hub({ timeout: 0 }), RangeError);

  await using hub = new Hub();
  for (
    const topic of [
      "",
      1,
      undefined,
      /a/,
      "\ud800",
      "é".repeat(513),
    ] as string[]
  ) {
    await assertRejects(() => hub.publish(topic, ""), TypeError, "as a topic");
    await assertRejects(() => hub.subscribe(topic), TypeError, "as a topic");
    await assertRejects(
      () => hub.join(topic, {} as never),
      TypeError,
      "as a topic",
    );
  }
  await assertRejects(
    () => hub.publish("t", {} as never),
    TypeError,
    "JSON.stringify",
  );
  await assertRejects(
    () => hub.subscribe("t", (() => {}) as never),
    TypeError,
    "must be an object",
  );
  await assertRejects(
    () => hub.subscribe("t", { maxBufferedAmount: NaN }),
    RangeError,
  );
  await assertRejects(
    () => hub.join("t", { socket: 1 } as never),
    TypeError,
    "must be a WebSocket",
  );
  await using pair = socketPair();
  await assertRejects(
    () => hub.join("t", pair.server, { ongap() {} } as never),
    TypeError,
    "use onGap",
  );
});

Deno.test("joining twice is joining once", async () => {
  await using hub = new Hub();
  await using pair = socketPair();
  assertStrictEquals(
    await hub.join("t", pair.server),
    await hub.join("t", pair.server),
  );
  await hub.publish("t", "a");
  await hub.publish("t", "b");
  assertEquals([await pair.client.receive(), await pair.client.receive()], [
    "a",
    "b",
  ]);
});
