// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { MemoryAccount, MemoryBudget, SMALL_MESSAGE } from "./memory_budget.ts";
import { nextTurn } from "./turn.ts";

const MIB = 1024 * 1024;

function open(count, countsOutput = true) {
  const budget = new MemoryBudget(6 * MIB, countsOutput);
  const accounts = Array.from(
    { length: count },
    () => new MemoryAccount(budget),
  );
  return [budget, ...accounts];
}

Deno.test("past the limit one message goes on at any size, and the rest wait in order", async () => {
  const [budget, within, first, second, third] = open(4);
  assert(within.reserve(6 * MIB));
  assert(first.reserve(MIB) && first.reserve(100 * MIB));
  assertEquals([second.reserve(MIB), third.reserve(MIB)], [false, false]);
  first.settle();
  await second.room();
  assertEquals([second.size, third.size], [MIB, 0]);
  second.close();
  await third.room();
  third.close();
  within.close();
  assertEquals(budget.room, 6 * MIB);
});

Deno.test("the message that began first goes on first", async () => {
  const [, busy, older, newer] = open(3);
  assert(older.reserve(MIB) && busy.reserve(9 * MIB));
  assert(!newer.reserve(7 * MIB) && !older.reserve(8 * MIB));
  busy.settle();
  await nextTurn();
  assertEquals([older.size, newer.size], [8 * MIB, 0]);
});

Deno.test("a small message never waits", () => {
  const [budget, large, small] = open(2);
  budget.charge(6 * MIB);
  assert(large.reserve(MIB));
  assert(small.reserve(SMALL_MESSAGE) && small.reserveAhead(SMALL_MESSAGE));
  assert(!small.reserveAhead(SMALL_MESSAGE + 1));
});

Deno.test("a slow message of the largest size leaves the others their room", () => {
  const [, slow, other] = open(2);
  assert(slow.reserve(32 * MIB));
  assert(other.reserve(5 * MIB));
});

Deno.test("readers that are paused cannot stop one that waits", () => {
  const [, paused, alsoPaused, waiting] = open(3);
  assert(paused.reserveAhead(6 * MIB));
  assert(!alsoPaused.reserveAhead(MIB));
  assert(waiting.reserve(32 * MIB));
});

Deno.test("room that is freed goes to the one that has waited", async () => {
  const [, busy, waiting] = open(2);
  assert(busy.reserve(7 * MIB));
  assert(!waiting.reserve(7 * MIB));
  busy.settle();
  assert(!busy.reserve(7 * MIB));
  await waiting.room();
  assertEquals([waiting.size, busy.size], [7 * MIB, 0]);
});

Deno.test("closing withdraws a reservation and wakes its reader", async () => {
  const [, busy, waiting] = open(2);
  busy.reserve(7 * MIB);
  waiting.reserve(7 * MIB);
  const room = waiting.room();
  waiting.close();
  await room;
  busy.close();
  await nextTurn();
  assertEquals(waiting.size, 0);
});

Deno.test("a server's large messages wait while its output is not read", async () => {
  const [, echo, next, modest] = open(3);
  echo.setOutput(10 * MIB);
  assert(!next.reserve(50 * MIB));
  assert(modest.reserve(MIB));
  modest.close();
  await nextTurn();
  assertEquals(next.size, 0);
  echo.setOutput(MIB);
  await next.room();
  assertEquals(next.size, 50 * MIB);
});

Deno.test("a stream whose earlier message was answered gets past more unread output", () => {
  const [budget, unread, returning, fresh] = open(3);
  returning.reserve(MIB);
  returning.settle();
  unread.setOutput(12 * MIB);
  assert(!fresh.reserve(MIB) && budget.blockedByEcho);
  assert(returning.reserve(6 * MIB) && !returning.reserve(7 * MIB));
});

Deno.test("a client's messages do not wait for its output", () => {
  const [, upload, download] = open(2, false);
  upload.setOutput(100 * MIB);
  assert(download.reserve(50 * MIB));
});

Deno.test("messages of any sizes all finish, within the limit and one more", async () => {
  const steps = fc.array(fc.integer({ min: 1, max: 4 * MIB }), {
    maxLength: 4,
  });
  const streams = fc.array(fc.array(steps, { maxLength: 3 }), { maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(streams, async (streams) => {
      const [budget, ...accounts] = open(streams.length);
      await Promise.all(streams.map(async (messages, index) => {
        const account = accounts[index];
        for (const steps of messages) {
          let size = 0;
          for (const step of steps) {
            size += step;
            while (!account.reserve(size)) await account.room();
            const sizes = accounts.map((each) => each.size);
            const total = sizes.reduce((sum, each) => sum + each);
            assert(total - Math.max(...sizes) <= 6 * MIB + 8 * SMALL_MESSAGE);
            await nextTurn();
          }
          account.settle();
        }
      }));
      assertEquals(budget.room, 6 * MIB);
    }),
    { seed: 1, numRuns: 200 },
  );
});

Deno.test("messages that are half gathered count with the unread output", () => {
  const [, gathering, unread, next] = open(3);
  assert(gathering.reserve(5 * MIB));
  unread.setOutput(5 * MIB);
  assert(!next.reserve(3 * MIB));
  assert(next.reserve(2 * MIB));
});
