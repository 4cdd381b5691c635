// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { nextTurn } from "../_internal/turn.ts";
import { settle } from "../_testing/endpoints.ts";
import { rawPeer, socketPair, textFrame } from "../_testing/websocket.ts";
import { encodeClose, Opcode, WebSocketError } from "./mod.ts";

const closeFrame = (code: number, reason?: string) => ({
  opcode: Opcode.CLOSE,
  payload: encodeClose(code, reason),
});

Deno.test("a close without a code is 1005, which is never sent", async () => {
  for (const role of ["server", "client"] as const) {
    await using t = rawPeer({ role });
    await t.write({ opcode: Opcode.CLOSE, payload: new Uint8Array() });
    assertEquals(await Array.fromAsync(t.socket), []);
    const { opcode, payload } = (await t.peer.read())!;
    assertEquals([opcode, payload.length], [Opcode.CLOSE, 0]);
    t.wire.close();
    assertEquals(await t.socket.closed, {
      code: 1005,
      reason: "",
      wasClean: true,
      error: undefined,
    });

    // As a relay does, which passes on the code that it was given.
    await using relay = rawPeer({ role });
    relay.socket.close(1005);
    assertEquals((await relay.peer.read())?.payload.length, 0);
  }
});

Deno.test("1000 and 1001 end a loop, and other codes throw after the messages", async () => {
  for (const code of [1000, 1001, 1008, 4000]) {
    await using t = rawPeer();
    await t.write(
      textFrame("last"),
      closeFrame(code, "Why"),
      textFrame("late"),
    );
    assertEquals(await t.readClose(), { code, reason: "Why" });
    assertEquals(await t.peer.read(), null);
    assertEquals(await t.socket.receive(), "last");
    if (code <= 1001) {
      assertEquals(await t.socket.receive(), null);
    } else {
      const error = await assertRejects(
        () => t.socket.receive(),
        WebSocketError,
      );
      assertEquals([error.kind, error.code, error.reason], [
        "closed",
        code,
        "Why",
      ]);
    }
  }
});

Deno.test("a lost connection throws 1006, and an unawaited send is harmless", async () => {
  await using t = rawPeer();
  await t.write(textFrame("whole"), textFrame("half", { fin: false }));
  t.wire.close();
  const { code, wasClean, error } = await t.socket.closed;
  assertEquals([code, wasClean, error?.kind], [1006, false, "lost"]);
  assertEquals(await t.socket.receive(), "whole");
  await assertRejects(() => t.socket.receive(), WebSocketError);
  await assertRejects(() => t.socket.send("a"), WebSocketError);
  t.socket.send("a");
  t.socket.sendFragments(["a"]);
  t.socket.ping();
  await settle();
});

Deno.test("a close frame is read even after a write has failed", async () => {
  await using t = rawPeer();
  await t.write(...Array(600).fill(textFrame("")));
  await t.write(closeFrame(4000));
  t.wire.close();
  t.socket.send("too late");
  await settle();
  let count = 0;
  const error = await assertRejects(async () => {
    for await (const _ of t.socket) count++;
  }, WebSocketError);
  assertEquals([count, error.code], [600, 4000]);
});

Deno.test("close() sends what is queued, ends reading, and waits for no reply", async () => {
  await using t = rawPeer();
  assertThrows(() => t.socket.close(1006), RangeError);
  const pending = t.socket.receive();
  t.socket.send("queued");
  t.socket.close(4000, "é".repeat(100));
  assertEquals(t.socket.state, "closing");
  assertEquals(await pending, null);
  assertEquals((await t.peer.read())?.opcode, Opcode.TEXT);
  assertEquals(await t.readClose(), { code: 4000, reason: "é".repeat(61) });
  assertEquals(await t.peer.read(), null);
  t.wire.close();
  assertEquals((await t.socket.closed).code, 4000);
  assertEquals(t.socket.state, "closed");
});

Deno.test("a close comes after the sends that were accepted before it", async () => {
  await using t = socketPair();
  t.server.sendFragments(["a", "b"]);
  t.server.send("c");
  t.server.closeWrite();
  assertEquals(await Array.fromAsync(t.client), ["ab", "c"]);
});

Deno.test("closeWrite() reads on, and gives an error as 1011", async () => {
  await using t = rawPeer();
  t.socket.closeWrite(new Error("Out of ink"));
  assertEquals(await t.readClose(), { code: 1011, reason: "Out of ink" });
  await assertRejects(() => t.socket.send("a"), WebSocketError, "1011");
  await t.write(textFrame("still heard"), closeFrame(1000));
  assertEquals(await Array.fromAsync(t.socket), ["still heard"]);
});

Deno.test("a loop may answer the last messages before the close is returned", async () => {
  await using t = socketPair();
  const answering = (async () => {
    for await (const message of t.server) {
      for (let i = 0; i < 3; i++) await nextTurn();
      await t.server.send(`${message}!`);
    }
  })();
  t.client.send("a");
  t.client.send("b");
  t.client.closeWrite();
  assertEquals(await Array.fromAsync(t.client), ["a!", "b!"]);
  await answering;
});

Deno.test("a loop that never comes back does not hold up the close", async () => {
  await using t = rawPeer();
  const first = t.socket[Symbol.asyncIterator]().next();
  await t.write(textFrame("a"), closeFrame(1000));
  await first;
  assertEquals((await t.readClose()).code, 1000);
});

Deno.test("shutdown() drains a backlog to reach the reply", async () => {
  await using t = socketPair();
  for (let i = 0; i < 100; i++) t.client.send(new Uint8Array(10_000));
  await settle();
  assert(t.client.bufferedAmount > 0);
  const { code, wasClean } = await t.server.shutdown({ code: 1001 });
  assertEquals([code, wasClean], [1001, true]);
});

Deno.test("shutdown() gives up at its timeout, or when aborted", async () => {
  await using slow = rawPeer();
  const { code, error } = await slow.socket.shutdown({ timeout: 5 });
  assertEquals([code, error?.kind], [1006, "timeout"]);
  await using aborted = rawPeer({ closeTimeout: Infinity });
  assertEquals(
    (await aborted.socket.shutdown({ signal: AbortSignal.abort() })).code,
    1006,
  );
});

Deno.test("close() ends even if the peer reads nothing", async () => {
  await using t = rawPeer({ closeTimeout: 5 });
  const sent = t.socket.send(new Uint8Array(1_000_000));
  t.socket.close();
  await t.socket.closed;
  await assertRejects(() => sent, WebSocketError);
});

Deno.test("a client ends the connection if the server will not", async () => {
  await using t = rawPeer({ role: "client", closeTimeout: Infinity });
  await t.write(closeFrame(1000));
  assert((await t.socket.closed).wasClean);
});
