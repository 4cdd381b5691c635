// @ts-nocheck: tests need no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import { until } from "../../_testing/hosts.ts";
import { openPage } from "../../_testing/live.ts";
import { type LiveEvent, View } from "../mod.ts";

class Drop extends View {
  events: LiveEvent[] = [];
  gate: Promise<void> | undefined;
  render() {
    return "";
  }
  override async handle(event: LiveEvent) {
    this.events.push(event);
    if (this.gate) await this.task.waitFor(this.gate);
  }
}

const bytes = (size: number) => new Uint8Array(size).map((_, at) => at % 251);

async function withViews(limits = {}) {
  const tab = openPage({ Drop }, limits);
  for (const id of "ab") await tab.bind(new Drop({}, { id }));
  const [a, b] = tab.page.views as Drop[];
  const refusal = async () => (await tab.next("done")).refusal;
  return Object.assign(tab, { a, b, refusal });
}

Deno.test("files of any sizes reach handle whole", async () => {
  await using tab = await withViews({ maxMessageSize: 1004 });
  const size = fc.oneof(fc.constantFrom(0, 999, 1000, 1001), fc.nat(5000));
  const lists = fc.array(size, { minLength: 1, maxLength: 4 });
  for (const sizes of await fc.sample(lists, { seed: 1, numRuns: 25 })) {
    const serial = tab.announce("a", sizes);
    const { chunkSize } = await tab.next("upload");
    for (const file of sizes.map(bytes)) {
      for (let at = 0; at < file.length; at += chunkSize) {
        tab.chunk(serial, file.subarray(at, at + chunkSize));
      }
    }
    assertEquals(await tab.refusal(), undefined);
    const files = tab.a.events.at(-1).form.getAll("f");
    assertEquals(
      await Promise.all(files.map((it) => it.bytes())),
      sizes.map(bytes),
    );
  }
  assertEquals(tab.errors, []);
});

Deno.test("a file's name has no directories", async () => {
  await using tab = await withViews();
  for (const name of ["../../a", "C:\\b\\ä.txt", "a/.."]) {
    tab.announce("a", [0], name);
    await tab.next("done");
  }
  const names = tab.a.events.map(({ form }) => form.get("f").name);
  assertEquals(names, ["a", "ä.txt", "unnamed"]);
});

Deno.test("sizes and counts are refused before any byte is asked for", async () => {
  await using tab = await withViews();
  const MiB = 2 ** 20;
  for (
    const [sizes, reason, message] of [
      [[1, 10 * MiB + 1], "size", /"a.bin" is larger than 10 MiB/],
      [Array(11).fill(1), "count", /at most 10 files/],
      [[...Array(4).fill(8 * MiB), 1], "total", /larger than 32 MiB/],
    ]
  ) {
    tab.announce("a", sizes);
    const refusal = await tab.refusal();
    assertEquals([refusal.field, refusal.reason], ["f", reason]);
    assertMatch(refusal.message, message);
  }
  assert(!tab.log.some(({ type }) => type === "upload"));
  assertEquals(tab.errors.map(({ kind }) => kind), Array(3).fill("limit"));
  assertEquals(tab.a.events, []);
  tab.announce("a", [
    10 * MiB,
    10 * MiB,
    10 * MiB,
    2 * MiB,
    ...Array(6).fill(0),
  ]);
  await tab.next("upload");
});

Deno.test("a larger maxFileSize raises the total with it", async () => {
  await using tab = await withViews({ maxFileSize: 2 ** 27 });
  tab.announce("a", [2 ** 27]);
  assertEquals((await tab.batch())[0].type, "upload");
});

Deno.test("a size that is negative or no whole number is malformed", async () => {
  await using tab = await withViews();
  for (const size of [-1, 0.5, "1"]) {
    tab.announce("a", [size]);
    assertMatch((await tab.batch())[0].message, /list of files is malformed/);
  }
});

Deno.test("a file with more or fewer bytes than announced is refused", async () => {
  await using tab = await withViews();
  for (const size of [11, 9]) {
    const serial = tab.announce("a", [10]);
    await tab.next("upload");
    tab.chunk(serial, bytes(size));
    tab.chunk(serial, bytes(1));
    assertEquals((await tab.refusal()).reason, "cut");
  }
  assertEquals([tab.a.events, tab.errors.length], [[], 2]);
});

Deno.test("an upload that stalls is given up", async () => {
  await using tab = await withViews({ uploadTimeout: 1 });
  tab.announce("a", [10]);
  assertEquals((await tab.refusal()).reason, "timeout");
});

Deno.test("an upload holds up its own view's events, and no other's", async () => {
  await using tab = await withViews();
  const serial = tab.announce("a", [10]);
  tab.event("a", "later");
  tab.event("b", "other");
  await until(() => tab.b.events.length === 1);
  assertEquals(tab.a.events, []);
  tab.chunk(serial, bytes(10));
  await until(() => tab.a.events.length === 2);
  assertEquals(tab.a.events.map(({ name }) => name), ["save", "later"]);
});

for (const how of ["is handled", "is cancelled", "loses its view"]) {
  Deno.test(`an upload waits for room until another ${how}`, async () => {
    await using tab = await withViews({ maxUploadSize: 15 });
    const gate = Promise.withResolvers<void>();
    tab.a.gate = gate.promise;
    const first = tab.announce("a", [10]);
    await tab.next("upload");
    if (how === "is handled") tab.chunk(first, bytes(10));
    const second = tab.announce("b", [10]);
    // Bytes that were not asked for are not kept.
    tab.chunk(second, bytes(10));
    tab.send({ type: "ping" });
    await tab.next("pong");
    assert(!tab.log.some(({ serial }) => serial === second));
    if (how === "is handled") gate.resolve();
    else if (how === "is cancelled") {
      tab.send({ type: "cancel", serial: first });
    } else tab.send({ type: "unbind", id: "a" });
    const { serial, received } = await tab.next("upload");
    assertEquals([serial, received, tab.errors], [second, 0, []]);
  });
}

Deno.test("an upload can be cancelled while it waits for room", async () => {
  await using tab = await withViews({ maxUploadSize: 15 });
  tab.announce("a", [10]);
  const serial = tab.announce("b", [10]);
  await tab.next("upload");
  tab.send({ type: "cancel", serial });
  assertEquals((await tab.refusal()).reason, "cancelled");
});

Deno.test("a second event cannot take the serial of an upload", async () => {
  await using tab = await withViews();
  const serial = tab.announce("a", [10]);
  tab.send({
    type: "event",
    id: "b",
    serial,
    event: { type: "click", name: "" },
  });
  await tab.send({ type: "ping" });
  await tab.next("pong");
  assertMatch(tab.errors[0].message, /serial is in use/);
});
