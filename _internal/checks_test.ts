// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { backoffAfter, GRPC_JITTER, HALF_JITTER } from "./backoff.ts";
import * as checks from "./checks.ts";

Deno.test("each check takes its range, and names the option for the rest", () => {
  for (
    const [check, good, bad] of [
      [checks.checkCount, [0, 3, Infinity], [-1, 1.5, NaN, "1", undefined]],
      [checks.checkDuration, [0, 0.5, Infinity], [-1, NaN, "1", undefined]],
      [checks.checkLimit, [0, Infinity], [-1, NaN, undefined]],
      [checks.checkPositive, [0.5, Infinity, undefined], [0, NaN, "1", null]],
      [(...args) => checks.checkInteger(...args, 1, 2), [1, 2], [0, 3, 1.5]],
    ]
  ) {
    for (const value of good) assertEquals(check(value, "size"), value);
    for (const value of bad) {
      assertThrows(
        () => check(value, "size"),
        RangeError,
        "as size: it must be",
      );
    }
  }
});

Deno.test("a backoff grows to its limit, within its jitter", () => {
  const backoff = { initialBackoff: 10, backoffMultiplier: 2, maxBackoff: 50 };
  assertEquals([1, 2, 4, 5000].map((n) => backoffAfter(n, backoff)), [
    10,
    20,
    50,
    50,
  ]);
  assertEquals(backoffAfter(5000, { ...backoff, initialBackoff: 0 }), 0);
  for (
    const [jitter, least, most] of [[HALF_JITTER, 5, 10], [GRPC_JITTER, 8, 12]]
  ) {
    const waits = Array.from(
      { length: 100 },
      () => backoffAfter(1, backoff, jitter),
    );
    assertEquals(waits.filter((wait) => wait < least || wait > most), []);
    assertEquals(new Set(waits).size > 1, true);
  }
});
