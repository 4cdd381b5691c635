// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../_internal/bytes.ts";
import { newMarker, PacketReader, toPackets } from "./process_packets.ts";

Deno.test("packets and a log of any bytes come apart again, however they are split", () => {
  const marker = newMarker();
  const nearMiss = fc.nat(10).map((length) =>
    concat([marker.subarray(0, length), Uint8Array.of(~marker[length])])
  );
  const piece = fc.record({
    log: fc.oneof(fc.uint8Array(), nearMiss),
    data: fc.oneof(
      fc.uint8Array(),
      fc.constant(marker),
      fc.constant(new Uint8Array(9000).fill(0xff)),
    ),
  });
  fc.assert(
    fc.property(
      fc.array(piece),
      fc.integer({ min: 1, max: 5000 }),
      (pieces, step) => {
        pieces.push({ log: new Uint8Array(), data: Uint8Array.of(1) });
        const wire = concat(pieces.flatMap(({ log, data }) => [
          log,
          ...Array.from(toPackets(marker, data), (packet) => {
            assert(packet.length <= 4096);
            return new Uint8Array(packet);
          }),
        ]));
        const reader = new PacketReader(marker);
        const got = [];
        for (let at = 0; at < wire.length; at += step) {
          got.push(
            reader.push(wire.subarray(at, at + step)),
          );
        }
        for (const part of ["log", "data"] as const) {
          assertEquals(
            concat(got.map((it) => it[part])),
            concat(pieces.map((it) => it[part])),
          );
        }
      },
    ),
    { seed: 1, numRuns: 40 },
  );
});

Deno.test("text in the log is passed on at once", () => {
  const text = new TextEncoder().encode("no line end ÿ");
  assertEquals([...new PacketReader(newMarker()).push(text).log], [...text]);
});
