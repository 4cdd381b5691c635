// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import * as fc from "fast-check";
import {
  ParseError,
  Parser,
  ParserStream,
  processChunks,
  type SourceChunk,
} from "./mod.ts";

const bytes = (...values: number[]) => Uint8Array.from(values);
const last = (...values: number[]) => ({ bytes: bytes(...values), last: true });
const word = Parser.uint(8).chain((high) =>
  high === 255 ? Parser.fail("Reserved") : Parser.uint(8)
);

async function process(...source: SourceChunk[]) {
  const seen: [number, boolean][] = [];
  const result = await processChunks(word, source, (...a) => seen.push(a));
  return { seen, ...result };
}

Deno.test("the last value of the last chunk is known to be final", async () => {
  assertEquals(await process(bytes(0), last(1, 0, 2, 0)), {
    seen: [[1, false], [2, true]],
    status: "final",
    value: 2,
    leftover: bytes(0),
  });
});

Deno.test("an end that comes later leaves the final value unknown", async () => {
  for (const end of [[last()], []]) {
    assertEquals(await process(bytes(0, 1, 0), ...end), {
      seen: [[1, false]],
      status: "ended",
      leftover: bytes(0),
    });
  }
  assertEquals(await process(), {
    seen: [],
    status: "ended",
    leftover: bytes(),
  });
});

Deno.test("a failure comes after the values before it", async () => {
  const result = await process(last(0, 1, 255, 7));
  assertEquals(result.seen, [[1, false]]);
  assert(result.status === "failed");
  assertEquals(result.error.message, "Reserved");
  assertEquals(result.leftover, bytes(255, 7));
});

Deno.test("a parser that consumes nothing is not repeated for ever", async () => {
  const result = await processChunks(Parser.succeed(1), [bytes(1)], () => {});
  assert(result.status === "failed");
  assertEquals(result.error.name, "TypeError");
});

Deno.test("errors of the callback and the source reject, and close it", async () => {
  let closed = false;
  function* source() {
    try {
      for (;;) yield bytes(0, 1);
    } finally {
      closed = true;
    }
  }
  const full = () => Promise.reject(new Error("Full"));
  await assertRejects(() => processChunks(word, source(), full), Error, "Full");
  assert(closed);
  await assertRejects(() => process("text" as never), TypeError, "string");
});

Deno.test("an abort ends a pending read and cancels the stream", async () => {
  const controller = new AbortController();
  let cancelled = false;
  const source = new ReadableStream<Uint8Array>({
    pull: () => controller.abort(new Error("Enough")),
    cancel: () => void (cancelled = true),
  }, { highWaterMark: 0 });
  await assertRejects(
    () => processChunks(word, source, () => {}, controller),
    Error,
    "Enough",
  );
  assert(cancelled);
});

Deno.test("the stream and processChunks agree with the uncut input", async () => {
  const chunk = fc.array(fc.constantFrom(0, 1, 2, 3, 4, 255), { maxLength: 5 });
  const property = fc.property(fc.array(chunk), async (lists) => {
    const chunks = lists.map((list) => bytes(...list));
    const whole = await process(bytes(...lists.flat()));
    const cut = await process(...chunks);
    assertEquals([cut.seen, cut.status], [whole.seen, whole.status]);

    const values = [];
    let kind;
    try {
      const source = ReadableStream.from(chunks);
      for await (const value of source.pipeThrough(new ParserStream(word))) {
        values.push(value);
      }
    } catch (error) {
      kind = (error as ParseError).kind;
    }
    assertEquals(values, whole.seen.map(([value]) => value));
    const truncated = whole.leftover.length > 0 ? "truncated" : undefined;
    assertEquals(kind, whole.status === "failed" ? "invalid" : truncated);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("the stream parses on demand and passes a cancel upstream", async () => {
  let parsed = 0;
  const cancelled = Promise.withResolvers();
  const reader = new ReadableStream<Uint8Array>({
    pull: (controller) => controller.enqueue(new Uint8Array(1000)),
    cancel: cancelled.resolve,
  }).pipeThrough(new ParserStream(word.map(() => ++parsed))).getReader();
  assertEquals((await reader.read()).value, 1);
  await reader.cancel("done");
  assertEquals(await cancelled.promise, "done");
  assertEquals(parsed, 1);
});

Deno.test("a failure of the stream reaches its writer", async () => {
  const { readable, writable } = new ParserStream(word, { maxLength: 1 });
  const writer = writable.getWriter();
  const read = () => readable.getReader().read();
  await Promise.all([writer.write(bytes(0)), assertRejects(read, ParseError)]);
  await assertRejects(() => writer.closed, ParseError, "limit");
});
