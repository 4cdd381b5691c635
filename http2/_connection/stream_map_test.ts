// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { StreamMap } from "./stream_map.ts";

Deno.test("a StreamMap holds what a Map would", async () => {
  const id = fc.oneof(fc.nat(60), fc.nat(2 ** 31 - 1));
  await fc.assert(
    fc.property(fc.array(id, { size: "max", maxLength: 300 }), (ids) => {
      const [ours, theirs] = [new StreamMap(), new Map()];
      for (const id of ids) {
        assertEquals(ours.get(id), theirs.get(id));
        if (theirs.delete(id)) ours.delete(id);
        else ours.add(theirs.set(id, { id }).get(id));
      }
      assertEquals(ours.size, theirs.size);
      assertEquals(
        ours.values(),
        [...theirs.values()].sort((a, b) => a.id - b.id),
      );
    }),
    { seed: 1, numRuns: 200 },
  );
});
