// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { InflationPace } from "./inflation_pace.ts";

const MIB = 1024 * 1024;

Deno.test("ordinary compression and a short burst never wait", () => {
  const pace = new InflationPace();
  assertEquals(pace.count(0, 3 * MIB), 0);
  assertEquals(pace.count(100 * MIB, 3200 * MIB), 0);
});

Deno.test("huge output waits 4 ms for each MiB, and the waits add up", () => {
  const pace = new InflationPace();
  const first = pace.count(0, 2500 * MIB);
  assertEquals(Math.round(first), 10_000 - 16);
  assert(pace.count(0, 25_000 * MIB) > 100_000);
  assertEquals(pace.count(1000, 2000), 0);
});
