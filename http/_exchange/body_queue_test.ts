// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { concat } from "../../_internal/bytes.ts";
import { BodyQueue } from "./body_queue.ts";

Deno.test("a body that arrives a byte at a time is kept in few chunks", () => {
  const queue = new BodyQueue();
  const body = new Uint8Array(10_000).map((_, at) => at % 251);
  const lent = new Uint8Array(1);
  for (const byte of body) queue.push(lent.fill(byte));
  const chunks = [];
  while (queue.length > 0) chunks.push(queue.shift());
  assertEquals(concat(chunks), body);
  assertEquals(chunks.map((chunk) => chunk.length), [1, 4096, 4096, 1807]);
});
