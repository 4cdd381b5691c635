// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import { ignore } from "../_internal/async.ts";
import { concat, equals } from "../_internal/bytes.ts";
import { socketsPolled } from "../_internal/poll.ts";
import { accepting, rawPeer, socketPair } from "../_testing/websocket.ts";
import { serve } from "../server/mod.ts";
import {
  connectWebSocket,
  Opcode,
  openWebSocket,
  perMessageDeflate,
  PreparedMessage,
  Rsv,
} from "./mod.ts";

const MiB = 1024 * 1024;
const FLUSH = { finishFlush: constants.Z_SYNC_FLUSH };
const deflating = () => ({
  extensions: [perMessageDeflate().accept({})!.active],
});
const compressed = (payload: Uint8Array) => ({
  opcode: Opcode.BINARY,
  rsv: Rsv.RSV1,
  payload,
});
const deflate = (bytes: Uint8Array) =>
  deflateRawSync(bytes, FLUSH).subarray(0, -4);

/** Whether the sockets were polled before the work was done. */
async function leavesTurns(work: Promise<unknown>): Promise<boolean> {
  const first = await Promise.race([
    work.then(() => false),
    socketsPolled().then(() => true),
  ]);
  await work;
  return first;
}

Deno.test("a flood of final blocks leaves turns for other sockets", async () => {
  await using raw = rawPeer(deflating());
  const frame = compressed(
    Uint8Array.from([...Array(16).fill([3, 0]).flat(), 0]),
  );
  const read = async () => {
    for (let i = 0; i < 200; i++) await raw.socket.receive();
  };
  raw.write(...Array(200).fill(frame));
  assert(await leavesTurns(read()));
});

Deno.test("a message that inflates to 32 MiB leaves turns for other sockets", async () => {
  await using raw = rawPeer(deflating());
  raw.write(compressed(deflate(new Uint8Array(32 * MiB))));
  const received = raw.socket.receive();
  assert(await leavesTurns(received));
  assertEquals((await received)?.length, 32 * MiB);
});

Deno.test("a compressed message may be cut anywhere, and have any size", async () => {
  await using raw = rawPeer(deflating());
  for (const size of [0, 1, 32_767, 32_768, 32_769, 131_072, 600_000]) {
    const plain = Uint8Array.from({ length: size }, (_, i) => i * i >> 9);
    const payload = deflate(plain);
    const step = Math.ceil(payload.length / 7);
    for (let at = 0; at < payload.length; at += step) {
      const piece = payload.subarray(at, at + step);
      const start = at === 0
        ? compressed(piece)
        : { opcode: 0, payload: piece };
      await raw.write({ ...start, fin: at + step >= payload.length });
    }
    assertEquals(await raw.socket.receive(), plain);
  }
});

Deno.test("a large message is compressed in steps, and what follows keeps its place", async () => {
  await using raw = rawPeer(deflating());
  const large = Uint8Array.from({ length: MiB }, (_, i) => i * i >> 9);
  const small = large.subarray(0, 5000);
  for (const message of [small, large, small]) raw.socket.send(message);
  assert(raw.socket.bufferedAmount > MiB);
  raw.socket.close();
  const frames = [];
  for await (const frame of raw.peer) frames.push(frame);
  assertEquals(frames.map(({ opcode }) => opcode), [2, 2, 2, Opcode.CLOSE]);
  const stream = frames.slice(0, 3).flatMap((
    { payload },
  ) => [payload, Uint8Array.of(0, 0, 0xff, 0xff)]);
  assertEquals(
    new Uint8Array(inflateRawSync(concat(stream), FLUSH)),
    concat([small, large, small]),
  );
});

Deno.test("sockets share a large compression, and one may leave before its end", async () => {
  await using leaves = socketPair(deflating(), deflating());
  await using stays = socketPair(deflating(), deflating());
  const random = new Uint8Array(3 * 65536);
  for (let at = 0; at < random.length; at += 65536) {
    crypto.getRandomValues(random.subarray(at, at + 65536));
  }
  const message = new PreparedMessage(random);
  leaves.server.send(message);
  const sent = stays.server.send(message);
  await leaves.server.shutdown({ signal: AbortSignal.abort() });
  assertEquals(await stays.client.receive(), random);
  await sent;
  assertEquals([message.cache.size, stays.server.bufferedAmount], [1, 0]);
});

Deno.test("a server with much output unread takes no large message until it is read", async () => {
  await using pair = socketPair({}, { maxBufferedAmount: 20 * MiB });
  for (let i = 0; i < 19; i++) pair.server.send(new Uint8Array(MiB));
  pair.client.send(new Uint8Array(8 * MiB));
  let backlog = Infinity;
  const received = pair.server.receive().then(() =>
    backlog = pair.server.bufferedAmount
  );
  for (let i = 0; i < 20; i++) await socketsPolled();
  for (let i = 0; i < 19; i++) await pair.client.receive();
  await received;
  assert(backlog <= 16 * MiB);
});

Deno.test("over HTTP/2, a message past the memory budget waits until it is asked for", async () => {
  const { handler, accepted } = accepting({}, () => Promise.resolve());
  await using server = await serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ignore,
    limits: { memoryBudget: MiB },
  }, handler);
  await using client = await connectWebSocket(
    `ws://127.0.0.1:${server.addr.port}`,
    { httpVersion: "http2" },
  );
  await using socket = await accepted;
  const sent = client.send(new Uint8Array(12 * MiB));
  for (let last = -1; last !== client.bufferedAmount;) {
    last = client.bufferedAmount;
    for (let i = 0; i < 20; i++) await socketsPolled();
  }
  assert(client.bufferedAmount > MiB);
  assertEquals((await socket.receive())?.length, 12 * MiB);
  await sent;
});

Deno.test("a flood of tiny frames in one read leaves turns for other sockets", async () => {
  const pong = Uint8Array.of(0x8a, 0x80, 0, 0, 0, 0);
  const flood = new Uint8Array(400_000 * pong.length + pong.length);
  for (let at = 0; at < flood.length; at += pong.length) flood.set(pong, at);
  flood[flood.length - pong.length] = 0x82;
  const readable = new ReadableStream({ start: (it) => it.enqueue(flood) });
  const socket = openWebSocket({ readable, writable: new WritableStream() }, {
    role: "server",
  });
  const hadTurns = await leavesTurns(socket.receive());
  await socket.shutdown({ timeout: 0 });
  assert(hadTurns);
});

Deno.test("over HTTP/2, unawaited answers that are not read make the peer wait", async () => {
  const { handler, accepted } = accepting({}, async (socket) => {
    for await (const message of socket) socket.send(message);
  });
  await using server = await serve({
    hostname: "127.0.0.1",
    port: 0,
    onListen: ignore,
    limits: { memoryBudget: MiB },
  }, handler);
  await using client = await connectWebSocket(
    `ws://127.0.0.1:${server.addr.port}`,
    { httpVersion: "http2" },
  );
  const socket = await accepted;
  for (let i = 0; i < 1500; i++) client.send(new Uint8Array(16_000));
  for (let last = -1; last !== client.bufferedAmount;) {
    last = client.bufferedAmount;
    for (let i = 0; i < 20; i++) await socketsPolled();
  }
  const held = socket.bufferedAmount;
  for (let i = 0; i < 1500; i++) await client.receive();
  assert(held < 4 * MiB, `${held} bytes are held`);
});

Deno.test("large text is whole wherever its pieces cut a character", async () => {
  await using raw = rawPeer(deflating());
  for (const start of ["", "a", "ab", "abc"]) {
    const text = start + "😀".repeat(150_000) + "é€x".repeat(100_000);
    const payload = new TextEncoder().encode(text);
    const opcode = Opcode.TEXT;
    raw.write(
      { opcode, payload },
      { ...compressed(deflate(payload)), opcode },
      { opcode, payload: payload.subarray(0, 70_001), fin: false },
      { opcode: Opcode.CONTINUATION, payload: payload.subarray(70_001) },
    );
    for (let i = 0; i < 3; i++) assert(await raw.socket.receive() === text);
  }
});

Deno.test("large compressed text is refused for a bad byte in any piece", async () => {
  const piece = 256 * 1024;
  for (const at of [5, piece - 1, piece, 2 * piece - 1]) {
    await using raw = rawPeer(deflating());
    const bytes = new Uint8Array(2 * piece).fill(0xc3, at, at + 1);
    raw.write({ ...compressed(deflate(bytes)), opcode: Opcode.TEXT });
    raw.socket.receive().catch(ignore);
    assertEquals((await raw.readClose()).code, 1007);
  }
});

Deno.test("bytes of any size arrive whole from fragments, in a buffer of their own", async () => {
  await using raw = rawPeer();
  for (const size of [262_143, 262_144, 262_145, 524_288, 3 * MiB + 1]) {
    const bytes = new Uint8Array(size).map((_, i) => i % 251);
    raw.write(
      { opcode: Opcode.BINARY, payload: bytes.subarray(0, 9), fin: false },
      { opcode: Opcode.CONTINUATION, payload: bytes.subarray(9), fin: false },
      { opcode: Opcode.CONTINUATION, payload: new Uint8Array() },
    );
    const message = await raw.socket.receive();
    assert(equals(message, bytes));
    assertEquals(message.buffer.byteLength, size);
  }
});

Deno.test("a message that inflates hugely takes at least its share of time", async () => {
  await using raw = rawPeer(deflating());
  const frame = compressed(deflate(new Uint8Array(32 * MiB)));
  const start = performance.now();
  raw.write(frame);
  await raw.socket.receive();
  assert(performance.now() - start > 100);
});
