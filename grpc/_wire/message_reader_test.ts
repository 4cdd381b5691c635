// @ts-nocheck: tests need no types
import { deflateSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat, encodeLatin1 } from "../../_internal/bytes.ts";
import { MemoryBudget } from "../../_internal/memory_budget.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { failsWith } from "../../_testing/grpc_probe.ts";
import { memoryAccount, shareConnection } from "../../http/internal.ts";
import { decodeStatus, Status } from "../mod.ts";
import { splitUnaryFields } from "./connect_head.ts";
import { MAX_CONNECT_STATUS } from "./connect_status.ts";
import {
  COMPRESSED,
  END_STREAM,
  frame,
  MAX_TRAILERS,
  TRAILERS,
} from "./framing.ts";
import { MessageReader } from "./message_reader.ts";

const FORMAT = {
  compression: "gzip",
  limit: 4 << 20,
  text: false,
  trailers: false,
};
const LARGE = frame(0, new Uint8Array(200_000));

function readerOf(chunks, format, connection, completed) {
  const poll = () => chunks.shift() ?? null;
  return new MessageReader(
    { poll, completed },
    { ...FORMAT, ...format },
    connection,
  );
}

function halves(bytes) {
  return [bytes.subarray(0, 100_000), bytes.subarray(100_000)];
}

function connectionWith(limit) {
  const connection = {};
  const budget = new MemoryBudget(limit, true);
  shareConnection(connection, { memory: budget, peerHeaderLimit: Infinity });
  return { connection, budget };
}

const FLOODS = {
  "empty messages": () => new Uint8Array(5 * 400_000),
  "small compressed messages": () =>
    concat(
      Array(2000).fill(frame(COMPRESSED, gzipSync(new Uint8Array(60_000)))),
    ),
  "empty gzip members": () =>
    frame(COMPRESSED, concat(Array(200_000).fill(gzipSync("")))),
  "zeros in gzip": () => frame(COMPRESSED, gzipSync(new Uint8Array(15 << 20))),
};

for (const [name, make] of Object.entries(FLOODS)) {
  Deno.test(`other sockets are served during a flood of ${name}`, async () => {
    const reader = readerOf([make()], { limit: 16 << 20 });
    let polled = false;
    const polling = socketsPolled().then(() => polled = true);
    while (!polled && await reader.read());
    assert(polled);
    await polling;
  });
}

Deno.test("a message's charge is dropped when it is handed over, or fails", async () => {
  const { connection, budget } = connectionWith(1 << 20);
  const whole = readerOf([...halves(LARGE), LARGE], {}, connection);
  assertEquals((await whole.read()).length, 200_000);
  assertEquals(budget.room, 1 << 20);
  await failsWith(13, readerOf([halves(LARGE)[0]], {}, connection).read());
  assertEquals(budget.room, 1 << 20);
  const twice = readerOf([...halves(LARGE), LARGE], {}, connection);
  await failsWith(12, Promise.try(() => twice.only()));
  assertEquals(budget.room, 1 << 20);
});

Deno.test("a wait for the budget ends when the call does", async () => {
  const { connection } = connectionWith(50_000);
  const holder = memoryAccount(connection);
  assert(holder.reserve(1 << 20));
  const exchange = Promise.withResolvers();
  const reset = readerOf(halves(LARGE), {}, connection, exchange.promise)
    .read();
  exchange.reject(new RangeError("reset"));
  await assertRejects(() => reset, RangeError, "reset");
  const reader = readerOf(halves(LARGE), {}, connection);
  const abandoned = reader.read();
  reader.abandoned = true;
  await failsWith(Status.CANCELLED, abandoned);
  holder.close();
});

Deno.test("inflating stops when the call is abandoned", async () => {
  const reader = readerOf([FLOODS["empty gzip members"]()]);
  const read = reader.read();
  await socketsPolled();
  reader.abandoned = true;
  await failsWith(Status.CANCELLED, read);
});

Deno.test("a body without frames is one message, however it is cut", async () => {
  const bytes = Uint8Array.from({ length: 70_000 }, (_, n) => n % 251);
  const format = { bare: true, compression: "identity", limit: bytes.length };
  for (const size of [7, 5000, 9000, 70_000]) {
    const cut = () =>
      Array.from(
        { length: Math.ceil(bytes.length / size) },
        (_, n) => bytes.subarray(n * size, (n + 1) * size),
      );
    assertEquals(await readerOf(cut(), format).only(), bytes);
    await failsWith(8, readerOf([...cut(), Uint8Array.of(1)], format).read());
  }
  assertEquals(await readerOf([], { bare: true }).only(), new Uint8Array());
});

Deno.test("the end of a Connect stream is checked, and has a limit of its own", async () => {
  const end = async (text, ...more) => {
    const chunks = [frame(END_STREAM, encodeLatin1(text)), ...more];
    const reader = readerOf(chunks, { trailers: "connect", limit: 1 });
    await reader.read();
    return reader.trailers;
  };
  assertEquals(
    await end('{"metadata":{"A":["1","\\n"],"grpc-status":["5"]}}'),
    [
      ["grpc-status", "0"],
      ["a", "1"],
    ],
  );
  assertEquals(decodeStatus(await end('{"error":{"code":"ok"}}')).code, 2);
  const metadata = ["1", '{"a":"1"}', '{"a":[1]}', '{"a b":[]}'];
  for (
    const bad of [
      "",
      "[]",
      '{"error":1}',
      ...metadata.map((it) => `{"metadata":${it}}`),
    ]
  ) {
    await failsWith(Status.INTERNAL, end(bad));
  }
  await failsWith(Status.INTERNAL, end("{}", frame(0, new Uint8Array())));
  await failsWith(8, end("{}".padEnd(MAX_CONNECT_STATUS + 1)));
});

Deno.test("a compressed message needs a header that says how", async () => {
  const chunks = [frame(COMPRESSED, deflateSync("a"))];
  await failsWith(13, readerOf(chunks, { compression: "identity" }).read());
});

Deno.test("a length that is only declared takes little memory", async () => {
  const { connection, budget } = connectionWith(1 << 20);
  const chunks = [Uint8Array.of(0, 0, 0x40, 0, 0, 1)];
  const reader = new MessageReader(
    { poll: () => chunks.shift() },
    FORMAT,
    connection,
  );
  assertEquals(reader.poll(), undefined);
  // A reservation of that size would have taken the one overdraft.
  const other = memoryAccount(connection);
  assert(other.reserve(2 * budget.limit));
  other.close();
  await socketsPolled();
});

Deno.test("gRPC-Web's trailers have a limit of their own", async () => {
  const lines = encodeLatin1("a: ".padEnd(MAX_TRAILERS + 1, "b"));
  await failsWith(
    8,
    readerOf([frame(TRAILERS, lines)], { trailers: true }).read(),
  );
});

Deno.test("only a few large messages are inflated at a time", async () => {
  const members = (count) =>
    frame(COMPRESSED, concat(Array(count).fill(gzipSync(""))));
  const [long, short] = [members(40_000), members(1000)];
  const order = [];
  await Promise.all([long, long, long, long, short].map(async (message) => {
    await readerOf([message]).read();
    order.push(message);
  }));
  assert(order[0] === long);
});

Deno.test("a unary Connect trailer cannot pass for the status", () => {
  const fields = [["a", "1"], ["trailer-b", "2"], ["trailer-grpc-status", "0"]];
  assertEquals(splitUnaryFields(fields), {
    headers: [["a", "1"]],
    trailers: [["b", "2"]],
  });
});
