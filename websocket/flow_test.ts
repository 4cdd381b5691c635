// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { settle } from "../_testing/endpoints.ts";
import {
  awake,
  rawPeer,
  socketPair,
  textFrame,
  utf8,
} from "../_testing/websocket.ts";
import { broadcast, Opcode, WebSocketError } from "./mod.ts";

for (const size of [0, 1000, 100_000]) {
  Deno.test(`a reader that stops holds back a sender of ${size}-byte messages`, async () => {
    await using t = socketPair();
    const total = Math.ceil(2_000_000 / (size + 30));
    let sent = 0;
    const sending = (async () => {
      for (; sent < total; sent++) {
        await t.client.send(new Uint8Array(size).fill(sent));
      }
    })();
    await settle();
    assert(sent * (size + 6) < 350_000 && sent < total, `${sent} were sent`);
    for (let i = 0; i < total; i++) {
      assertEquals(
        (await t.server.receive())![size - 1],
        size ? i & 255 : undefined,
      );
    }
    await sending;
  });
}

Deno.test("bytes may be reused once their send has resolved", async () => {
  await using t = socketPair();
  const bytes = new Uint8Array(300_000);
  const sending = (async () => {
    for (let i = 1; i <= 3; i++) await t.server.send(bytes.fill(i));
    bytes.fill(0);
  })();
  for (let i = 1; i <= 3; i++) {
    assertEquals(await t.client.receive(), new Uint8Array(300_000).fill(i));
  }
  await sending;
});

Deno.test("an abort ends the wait of a send, or keeps it from starting", async () => {
  await using t = rawPeer();
  await assertRejects(() =>
    t.socket.send("never", { signal: AbortSignal.abort() })
  );
  const controller = new AbortController();
  const sent = t.socket.send(new Uint8Array(500_000), controller);
  controller.abort();
  await assertRejects(() => sent, DOMException);
  assertEquals((await t.peer.read())?.payload.length, 500_000);
});

Deno.test("a broadcast drops a peer that does not read, and serves the others", async () => {
  await using slow = rawPeer({ maxBufferedAmount: 200_000 });
  await using quick = socketPair({}, { maxBufferedAmount: 200_000 });
  for (let i = 0; i < 50; i++) {
    const message = `${i}`.padEnd(10_000);
    broadcast([slow.socket, quick.server], message);
    assertEquals(await quick.client.receive(), message);
  }
  assertEquals((await slow.socket.closed).error?.kind, "overflow");
});

Deno.test("a write that makes no progress times out", async () => {
  await using t = rawPeer({ stallTimeout: 20 });
  const sent = t.socket.send(new Uint8Array(1_000_000));
  using _ = awake();
  assertEquals(
    (await assertRejects(() => sent, WebSocketError)).kind,
    "timeout",
  );
});

Deno.test("pongs for a peer that does not read do not pile up", async () => {
  await using t = rawPeer();
  const pings = Array(500).fill(
    textFrame("x".repeat(125), { opcode: Opcode.PING }),
  );
  for (let i = 0; i < 20; i++) await t.write(...pings);
  await t.write(textFrame("last", { opcode: Opcode.PING }));
  await settle();
  assert(t.socket.bufferedAmount < 70_000);
  for await (const { payload } of t.peer) {
    if (payload.length < 125) return assertEquals(payload, utf8("last"));
  }
  throw new Error("The last ping was not answered");
});

Deno.test("ping() takes the pong of its own ping or a later one, and no other", async () => {
  await using t = rawPeer();
  let answered = 0;
  const pings = [t.socket.ping(), t.socket.ping()];
  for (const ping of pings) ping.then(() => answered++);
  await t.peer.read();
  const second = (await t.peer.read())!;
  await t.write(textFrame("unbidden", { opcode: Opcode.PONG }));
  await settle();
  assertEquals(answered, 0);
  await t.write({ ...second, opcode: Opcode.PONG });
  assert((await Promise.all(pings)).every((time) => time > 0));
  const cut = t.socket.ping();
  t.socket.close();
  await assertRejects(() => cut, WebSocketError);
});

Deno.test("keep-alive pings go on while they are answered", async () => {
  using _ = awake();
  await using t = rawPeer({ pingInterval: 5 });
  for (let i = 0; i < 3; i++) {
    const ping = (await t.peer.read())!;
    assertEquals(ping.opcode, Opcode.PING);
    await t.write({ ...ping, opcode: Opcode.PONG });
  }
});

Deno.test("a peer that answers no ping is given up", async () => {
  using _ = awake();
  await using t = rawPeer({ pingInterval: 5, pingTimeout: 5 });
  const error = await assertRejects(() => t.socket.receive(), WebSocketError);
  assertEquals([error.kind, error.code], ["timeout", 1006]);
  await using manual = rawPeer({ pingTimeout: 5 });
  await assertRejects(
    () => manual.socket.ping(),
    WebSocketError,
    "did not answer",
  );
});

Deno.test("a peer is not given up while we are the ones not reading", async () => {
  using _ = awake();
  await using t = rawPeer({ pingInterval: 5, pingTimeout: 5 });
  await t.write(...Array(600).fill(textFrame("")));
  for (let i = 0; i < 4; i++) {
    assertEquals((await t.peer.read())?.opcode, Opcode.PING);
  }
  assertEquals(t.socket.state, "open");
});

Deno.test("options that make no sense are refused", () => {
  for (const value of [0, -1, NaN, "1" as never]) {
    assertThrows(
      () => rawPeer({ pingInterval: value }),
      RangeError,
      "pingInterval",
    );
  }
  assertThrows(() => rawPeer({ role: "peer" as never }), TypeError, "role");
});
