// @ts-nocheck: tests need no types
import {
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { readText, writeText } from "../_testing/endpoints.ts";
import { memoryPair, toConnection } from "./mod.ts";

Deno.test("a connection is returned as it is", () => {
  const [connection] = memoryPair();
  assertStrictEquals(toConnection(connection), connection);
});

Deno.test("a Deno.Conn keeps its addresses and is used directly", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const socket = await Deno.connect({ ...listener.addr, transport: "tcp" });
  await using client = toConnection(socket);
  await using server = toConnection(await listener.accept());
  await writeText(client, "hello");
  assertEquals(await readText(server), "hello");
  assertEquals(client.remoteAddr, listener.addr);
  assertEquals(socket.writable.locked, false);
});

Deno.test("empty chunks are skipped, and others than bytes refused", async () => {
  const chunks = [new Uint8Array(0), Uint8Array.of(1), "text" as never];
  await using connection = toConnection({
    readable: ReadableStream.from<Uint8Array>(chunks),
    writable: new WritableStream(),
  });
  assertEquals(await connection.read(), Uint8Array.of(1));
  await assertRejects(() => connection.read(), TypeError, "Uint8Array");
});

Deno.test("what is no stream is refused", () => {
  for (const value of [undefined, {}, { readable: new ReadableStream() }]) {
    assertThrows(() => toConnection(value as never), TypeError, "writable");
  }
});
