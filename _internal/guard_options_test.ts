// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { checkGuardedOptions } from "./guard_options.ts";

const check = (options) =>
  checkGuardedOptions(options, {
    owner: "f()",
    guards: ["origins", "maxSize", "key"],
    aliases: { limit: "maxSize" },
    others: ["minSize", "origin5"],
  });

Deno.test("a near miss of a guard, or another library's name, gets the right spelling", () => {
  const slips = {
    origins: ["origin", "Origins", "orgins", "oriigins", "oirgins", "orogins"],
    maxSize: ["max_size", "max-size", "maxsize", "limit"],
    key: ["keys", "KEY"],
  };
  for (const [right, wrongs] of Object.entries(slips)) {
    for (const wrong of wrongs) {
      const message = `"${wrong}" of f(): use ${right}`;
      assertThrows(() => check({ [wrong]: 1 }), TypeError, message);
    }
  }
});

Deno.test("a bare value is refused, and is not shown", () => {
  for (const bare of ["secret", 5, true, ["secret"], /secret/, () => {}]) {
    const error = assertThrows(() => check(bare), TypeError, "{ origins:");
    assertEquals(error.message.includes("secret"), false);
  }
});

Deno.test("keys that leave nothing unguarded are ignored", () => {
  for (
    const options of [
      undefined,
      { colour: 1, hey: 1, constructor: 1, origin5: 1 },
      { origin: undefined },
      { origin: "a", origins: ["a"] },
    ]
  ) assertEquals(check(options), undefined);
});
