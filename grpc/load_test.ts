// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { failsWith, startProbe } from "../_testing/grpc_probe.ts";
import { GrpcError, Status } from "./mod.ts";

const plans = await fc.sample(
  fc.record({
    kind: fc.nat(3),
    size: fc.constantFrom(1, 3000, 200_000),
    stop: fc.constantFrom("none", "signal", "timeout"),
    after: fc.nat(8),
  }),
  { seed: 6, numRuns: 400 },
);

for (const wrapped of [false, true]) {
  const way = wrapped ? "behind middleware" : "directly";

  Deno.test(`${way}, calls cut at random are whole or fail, and leave nothing`, async () => {
    const running = new Set<Promise<unknown>>();
    const reported: unknown[] = [];
    await using probe = await startProbe({
      wrapped,
      serve: { onError: (error) => void reported.push(error) },
      grpc: {
        interceptors: [(_, next) => {
          const call = next();
          running.add(call.catch(() => {}));
          return call;
        }],
      },
    });
    const { Say, Count, Join, Chat } = probe.client;
    const queue = plans.values();
    await Promise.all(Array.from({ length: 16 }, async () => {
      for (const { kind, size, stop, after } of queue) {
        const word = "A".repeat(size);
        const controller = new AbortController();
        const timer = setTimeout(
          () => stop === "signal" && controller.abort(),
          after,
        );
        const timeout = stop === "timeout" ? after : undefined;
        const options = { signal: controller.signal, timeout };
        const whole = [
          async () => await Say(word, options) === word,
          async () =>
            (await Array.fromAsync(Count("300", options))).length === 300,
          async () => await Join([word, word], options) === `${word} ${word}`,
          async () =>
            (await Array.fromAsync(Chat([word, word], options))).join("") ===
              word + word,
        ][kind];
        const outcome = await whole().catch((error) => error);
        clearTimeout(timer);
        if (outcome === true) continue;
        assert(outcome instanceof GrpcError && stop !== "none", `${outcome}`);
        assertEquals(outcome.code, stop === "signal" ? 1 : 4, outcome.message);
      }
    }));
    await probe.channel.shutdown();
    await probe.server.shutdown();
    await Promise.all(running);
    assert(running.size >= 100, "Too few calls were served");
    assertEquals(reported, []);
  });
}

Deno.test("small messages that inflate hugely do not hold up other calls", async () => {
  await using probe = await startProbe({ channel: { compression: "gzip" } });
  await probe.channel.ready();
  const huge = "0".repeat((4 << 20) + 1);
  let refused = 0;
  const bombs = Array.from({ length: 12 }, async () => {
    await failsWith(Status.RESOURCE_EXHAUSTED, probe.client.Say(huge));
    refused++;
  });
  assertEquals(await probe.client.Say("hi"), "hi");
  assert(refused < bombs.length);
  await Promise.all(bombs);
});
