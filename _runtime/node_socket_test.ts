// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { once } from "node:events";
import { connect } from "node:net";
import { Duplex } from "node:stream";
import { settle } from "../_testing/endpoints.ts";
import { errors } from "./errors.ts";
import { listenOnNode } from "./node_listener.ts";
import { NodeSocket } from "./node_socket.ts";

function overStream() {
  const stream = new Duplex({
    read() {},
    write: (_, __, done) => queueMicrotask(done),
  });
  return { stream, socket: new NodeSocket(stream, ["", ""]) };
}

for (const [size, most] of [[1, 16], [32 * 1024, 2]]) {
  Deno.test(`a socket pauses at ${most} unread chunks of ${size} bytes, and loses none`, async () => {
    const { stream, socket } = overStream();
    const first = socket.read();
    for (let i = 0; i < 40; i++) stream.push(new Uint8Array(size).fill(i));
    stream.push(null);
    await settle();
    assert(stream.isPaused());
    assertEquals(stream.readableLength, (40 - 1 - most) * size);
    let total = (await first).length;
    for (let bytes; (bytes = await socket.read()) !== null;) {
      assertEquals(bytes[0], total / size);
      total += bytes.length;
    }
    assertEquals(total, 40 * size);
  });
}

Deno.test("bytes that came before a reset are read before its error", async () => {
  const { stream, socket } = overStream();
  const first = socket.read();
  stream.push(Uint8Array.of(1));
  await first;
  stream.push(Uint8Array.of(2));
  await settle();
  stream.destroy(Object.assign(new Error("reset"), { code: "ECONNRESET" }));
  await settle();
  assertEquals(await socket.read(), Uint8Array.of(2));
  await assertRejects(() => socket.read(), errors.ConnectionReset);
});

Deno.test("a second read or write at once is refused", async () => {
  const { socket } = overStream();
  const [read, write] = [socket.read(), socket.write(Uint8Array.of(1))];
  await Promise.all([
    assertRejects(() => socket.read(), errors.Busy),
    assertRejects(() => socket.write(Uint8Array.of(2)), errors.Busy),
    write,
  ]);
  socket.close();
  await assertRejects(() => read, errors.Interrupted);
});

Deno.test("connections past the backlog are closed while nobody accepts", async () => {
  const place = { hostname: "127.0.0.1", port: 0 };
  const listener = await listenOnNode(place, { backlog: 1 });
  const dial = () => connect(listener.addr.port, "127.0.0.1").resume();
  const kept = dial();
  await once(kept, "connect");
  await once(dial(), "close");
  const socket = await listener.accept();
  assertEquals(socket.remoteAddr.port, kept.localPort);
  socket.close();
  listener.close();
  await once(kept, "close");
  await settle();
});
