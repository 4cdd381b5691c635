// @ts-nocheck: tests need no types
import { gunzipSync, gzipSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { MemoryBudget } from "../../_internal/memory_budget.ts";
import { shareConnection } from "../../http/internal.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { probeHandler, startProbe } from "../../_testing/grpc_probe.ts";
import { delay } from "../../_testing/streams.ts";
import { tcp } from "../../endpoint/mod.ts";
import { Http2ClientSession } from "../../http2/mod.ts";
import { frame } from "../_wire/framing.ts";

Deno.test("a reader may pause on HTTP/1.1 too", async () => {
  await using probe = await startProbe({
    serve: { limits: { stallTimeout: 300 } },
    channel: { connect: true, protocol: "http1" },
    handlers: { Count: () => Array(400).fill("x".repeat(50_000)) },
  });
  let count = 0;
  for await (const _ of probe.client.Count("")) {
    if (++count === 1) await delay(1000);
  }
  assertEquals(count, 400);
});

for (const wrapped of [false, true]) {
  const way = wrapped ? "behind middleware" : "directly";

  Deno.test(`${way}, a reader may pause for longer than stallTimeout`, async () => {
    await using probe = await startProbe({
      wrapped,
      serve: { limits: { stallTimeout: 300 } },
      handlers: { Count: () => Array(100).fill("x".repeat(50_000)) },
    });
    let count = 0;
    for await (const _ of probe.client.Count("")) {
      if (++count === 1) await delay(1000);
    }
    assertEquals(count, 100);
  });

  Deno.test(`${way}, a large request waits for the budget that another holds`, async () => {
    const calls = [];
    await using probe = await startProbe({
      wrapped,
      serve: { limits: { memoryBudget: 100_000 } },
      handlers: { Say: (message) => (calls.push(message[0]), "") },
    });
    const connection = await tcp("127.0.0.1", probe.server.addr.port).connect();
    await using session = new Http2ClientSession(connection);
    await session.ready;
    const settle = async () => {
      for (let n = 0; n < 20; n++) await session.ping();
    };
    const open = (letter, size, type = "grpc") => {
      const exchange = session.request({
        method: "POST",
        scheme: "http",
        authority: "a",
        path: "/test.Probe/Say",
        fields: [["content-type", `application/${type}`], [
          "grpc-encoding",
          "gzip",
        ]],
      });
      const bytes = new Uint8Array(size).fill(letter.charCodeAt(0));
      exchange.write(
        type === "proto"
          ? bytes
          : letter === "z"
          ? frame(1, gzipSync(bytes))
          : frame(0, bytes),
      );
      return exchange;
    };
    // Its message is whole, but its stream has not ended.
    const parked = open("a", 200_000);
    await settle();
    const waiting = [
      open("b", 200_000),
      open("c", 200_000, "proto"),
      open("z", 200_000),
    ];
    const small = open("s", 100);
    for (const exchange of [...waiting, small]) exchange.end();
    await small.completed;
    await settle();
    assertEquals(calls, ["s"]);
    parked.abort();
    await Promise.all(waiting.map(({ completed }) => completed));
    assertEquals(calls.sort(), ["b", "c", "s", "z"]);
  });
}

Deno.test("a large response is compressed over several turns, and charged meanwhile", async () => {
  const noise = () => Math.random().toString(36);
  const reply = Array.from({ length: 100_000 }, noise).join();
  const connection = {};
  const memory = new MemoryBudget(1 << 20, true);
  shareConnection(connection, { memory, peerHeaderLimit: Infinity });
  let leastRoom = Infinity;
  let over = false;
  const handler = probeHandler({
    Say() {
      (async () => {
        while (!over) {
          await socketsPolled();
          leastRoom = Math.min(leastRoom, memory.room);
        }
      })();
      return reply;
    },
  }, { compression: "gzip" });
  const response = await handler(
    new Request("http://a/test.Probe/Say", {
      method: "POST",
      headers: {
        "content-type": "application/proto",
        "accept-encoding": "gzip",
      },
    }),
    { connection },
  );
  over = true;
  assert(leastRoom < 0);
  assertEquals(memory.room, 1 << 20);
  assertEquals(gunzipSync(await response.bytes()).toString(), reply);
  await socketsPolled();
});
