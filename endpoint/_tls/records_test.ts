// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../../_internal/bytes.ts";
import { ReceivedRecords } from "./records.ts";

const record = (size) =>
  concat([Uint8Array.of(23, 3, 3, size >> 8, size), new Uint8Array(size)]);

Deno.test("the end of each record is found, however the bytes are cut", () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 600 }), { minLength: 2 });
  fc.assert(
    fc.property(sizes, fc.integer({ min: 1, max: 9 }), (sizes, step) => {
      const [first, ...rest] = sizes.map(record);
      const records = new ReceivedRecords();
      for (let at = 0; at < first.length; at += step) {
        const part = first.subarray(at, at + step);
        assertEquals(records.take(part, 1), part.length);
      }
      const bytes = concat([...rest, first]);
      const taken = records.take(bytes, rest.length);
      assertEquals(taken, bytes.length - first.length);
    }),
    { seed: 1 },
  );
});
