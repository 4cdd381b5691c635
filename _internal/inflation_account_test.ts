// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import {
  gainOf,
  InflationAccount,
  resolveInflationLimits,
} from "./inflation_account.ts";

const LIMITS = { maxInflationPerConnection: 100, maxInflationPerProcess: 250 };

Deno.test("only a large message's growth beyond 32 times is a gain", () => {
  assertEquals(gainOf(1000, 100_000), 68_000);
  assertEquals(gainOf(10_000, 320_000), 0);
  assertEquals(gainOf(10_000, 50_000), 0);
  assertEquals(gainOf(10, 32 * 1024), 0);
});

Deno.test("a stream is refused for what the others hold, until they let go", () => {
  const [a1, a2, b, alone] = ["a", "a", "b", undefined]
    .map((connection) => new InflationAccount(connection, LIMITS));
  a1.hold(100);
  assertEquals(a2.refusal, undefined);
  a1.hold(101);
  assert(a2.refusal.includes("maxInflationPerConnection"));
  assertEquals([a1.refusal, b.refusal], [undefined, undefined]);
  alone.hold(150);
  assertEquals(new InflationAccount(undefined, LIMITS).refusal, b.refusal);
  assert(b.refusal.includes("maxInflationPerProcess"));
  a1.hold(0);
  alone.close();
  alone.hold(1000);
  assertEquals([a2.refusal, b.refusal], [undefined, undefined]);
});

Deno.test("a limit that is not above 0 is refused", () => {
  for (const name of Object.keys(LIMITS)) {
    assertThrows(
      () => resolveInflationLimits({ [name]: NaN }),
      RangeError,
      name,
    );
  }
});
