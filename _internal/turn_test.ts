// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { nextTurn, turnTime } from "./turn.ts";

function tick() {
  for (const start = performance.now(); performance.now() === start;);
}

Deno.test("the turn's time stands still only until the turn ends", async () => {
  const before = turnTime();
  tick();
  await null;
  const ended = nextTurn();
  const during = turnTime();
  tick();
  assertEquals(turnTime(), during);
  await ended;
  assert(before < during && during < turnTime());
});
