// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../bytes.ts";
import { acquireBuffer } from "./buffer_pool.ts";
import { OutputBuffer } from "./output_buffer.ts";
import { BLOCK, copyToPush, MAX_WRITE, WriteQueue } from "./write_queue.ts";

Deno.test("bytes leave in order, however they are pushed and taken", async () => {
  const size = fc.oneof(fc.nat(5), fc.nat(1500), fc.nat(20_000));
  await fc.assert(
    fc.property(fc.array(fc.tuple(size, size), { maxLength: 60 }), (steps) => {
      const [queue, output] = [new WriteQueue(), new OutputBuffer()];
      const pushed = steps.map(([size, wanted], step) => {
        const chunk = new Uint8Array(size + 1).map((_, at) => step + at);
        queue.push(chunk);
        queue.moveTo(output, Math.min(wanted, queue.length));
        return chunk;
      });
      queue.moveTo(output, queue.length);
      assertEquals(output.takeCopy(), concat(pushed));
      assertEquals([queue.length, queue.cost], [0, 0]);
    }),
    { seed: 1 },
  );
});

Deno.test("tiny writes cost little more than their bytes", () => {
  const queue = new WriteQueue();
  for (let n = 0; n < 70_000; n++) queue.push(Uint8Array.of(n));
  assert(queue.cost >= 70_000 && queue.cost < 100_000, `${queue.cost}`);
});

Deno.test("a large chunk is not copied, and costs its size until its last byte leaves", () => {
  const queue = new WriteQueue();
  const chunk = new Uint8Array(MAX_WRITE + 1);
  queue.push(chunk);
  const first = queue.take();
  assert(first.buffer === chunk.buffer);
  assertEquals([first.length, queue.length], [MAX_WRITE, 1]);
  assert(queue.cost > chunk.length);
});

Deno.test("a copied block goes back to the pool once all of it is moved, and other bytes never", () => {
  const queue = new WriteQueue();
  const output = new OutputBuffer();
  output.reserve(3 * BLOCK);
  const source = new Uint8Array(BLOCK).fill(1);
  const block = copyToPush(source);
  queue.push(block);
  queue.push(source.fill(2));
  queue.moveTo(output, BLOCK - 1);
  assert(acquireBuffer(BLOCK).buffer !== block.buffer);
  queue.moveTo(output, BLOCK + 1);
  assert(acquireBuffer(BLOCK).buffer === block.buffer);
  assertEquals(output.take(), concat([new Uint8Array(BLOCK).fill(1), source]));
});
