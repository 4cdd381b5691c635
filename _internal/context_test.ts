// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { tenant } from "../_testing/ownership.ts";
import { bindContext } from "./context.ts";
import { afterPoll } from "./poll.ts";
import { startSweeping, stopSweeping } from "./sweeper.ts";
import { atTurnEnd } from "./turn.ts";

Deno.test("a bound function runs in its own context, and changes no other", () => {
  const seen = [];
  const bound = tenant.run("ann", bindContext, () => {
    seen.push(tenant.getStore());
    tenant.enterWith("leaked");
  });
  tenant.run("bob", () => {
    bound();
    bound();
    seen.push(tenant.getStore());
  });
  assertEquals(seen, ["ann", "ann", "bob"]);
});

const SHARED_WORK = {
  "a job at the turn's end": (onTurnEnd) => atTurnEnd({ onTurnEnd }),
  "work after a poll": afterPoll,
  "a sweep"(callback) {
    const awake = setInterval(() => {}, 1000);
    const member = {
      sweep() {
        stopSweeping(member, 7);
        clearInterval(awake);
        callback();
      },
    };
    startSweeping(member, 7);
  },
};

for (const [name, start] of Object.entries(SHARED_WORK)) {
  Deno.test(`${name} runs in no context, whoever started it`, async () => {
    const { promise, resolve } = Promise.withResolvers();
    tenant.run("ann", start, () => resolve(tenant.getStore()));
    assertEquals(await promise, undefined);
  });
}
