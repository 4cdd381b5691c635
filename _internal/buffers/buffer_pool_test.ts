// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { acquireBuffer, releaseBuffer } from "./buffer_pool.ts";

Deno.test("the pool keeps 4 MiB of each size at most, and 512 buffers", () => {
  for (const [size, most] of [[2048, 512], [16_384, 256], [262_144, 16]]) {
    const take = () =>
      Array.from({ length: most + 10 }, () => acquireBuffer(size));
    const first = new Set(take());
    first.forEach(releaseBuffer);
    assertEquals(take().filter((buffer) => first.has(buffer)).length, most);
  }
});

Deno.test("a buffer of another size is not kept", () => {
  const odd = acquireBuffer(300_000);
  releaseBuffer(odd);
  assert(acquireBuffer(300_000) !== odd && acquireBuffer(262_144) !== odd);
});

Deno.test("a released buffer is either kept whole or emptied", () => {
  const buffers = Array.from({ length: 20 }, () => acquireBuffer(262_144));
  buffers.forEach(releaseBuffer);
  assertEquals(buffers.filter(({ length }) => length === 0).length, 4);
  assertEquals(acquireBuffer(262_144).length, 262_144);
});
