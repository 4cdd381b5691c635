// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../_internal/bytes.ts";
import { type IntegerWidth, ParseError, Parser } from "./mod.ts";
import {
  assertFails,
  assertLeaves,
  assertParses,
  assertSameWhenCut,
} from "./testing.ts";

const bytes = (...values: number[]) => Uint8Array.from(values);
const byte = Parser.uint(8);
const frame = byte.chain((length) => Parser.bytes(length));

Deno.test("bytes() consumes exactly its length and decodes it", () => {
  assertParses(Parser.bytes(2), "abc", bytes(97, 98));
  assertLeaves(Parser.bytes(2), "abc", "c");
  assertParses(Parser.bytes(3, (all) => all.join()), "abc", "97,98,99");
  assertParses(Parser.bytes(0), "", bytes());
});

Deno.test("succeed() and fail() consume nothing", () => {
  assertParses(Parser.succeed(7), "", 7);
  assertLeaves(Parser.succeed(7), "ab", "ab");
  const error = assertFails(Parser.fail("Bad magic"), "", ParseError, "magic");
  assertEquals(error.kind, "invalid");
  assertFails(Parser.fail(new RangeError("Too big")), "a", RangeError);
});

Deno.test("integers of every width and order agree with BigInt arithmetic", async () => {
  const widths = fc.constantFrom<IntegerWidth | 64>(8, 16, 24, 32, 40, 48, 64);
  const inputs = fc.uint8Array({ minLength: 8, maxLength: 8 });
  const property = fc.property(
    widths,
    inputs,
    fc.boolean(),
    (bits, all, le) => {
      const input = all.subarray(8 - bits / 8);
      const unsigned = (le ? input.toReversed() : input)
        .reduce((sum, each) => sum << 8n | BigInt(each), 0n);
      const signed = BigInt.asIntN(bits, unsigned);
      const options = { littleEndian: le };
      if (bits === 64) {
        assertParses(Parser.bigUint64(options), input, unsigned);
        assertParses(Parser.bigInt64(options), input, signed);
      } else {
        assertParses(Parser.uint(bits, options), input, Number(unsigned));
        assertParses(Parser.int(bits, options), input, Number(signed));
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

Deno.test("impossible widths, lengths, options and chunks are refused", () => {
  assertThrows(() => Parser.uint(4 as IntegerWidth), RangeError, "4 bits");
  assertThrows(() => byte.repeat(1.5), ParseError, "count is 1.5");
  assertThrows(() => byte.start({ maxLength: NaN }), RangeError, "maxLength");
  assertThrows(() => byte.start().push("a" as never), TypeError, "string");
  assertFails(byte.chain(() => 1 as never), "a", TypeError, "use map()");
  const signed = Parser.int(8).chain((length) => Parser.bytes(length));
  assertFails(signed, bytes(255), ParseError, "length is -1");
});

Deno.test("what a callback throws is the failure, and it lasts", () => {
  const json = frame.map((all) => JSON.parse(new TextDecoder().decode(all)));
  const run = json.start();
  assertThrows(() => run.push(bytes(1, 123)), SyntaxError);
  assertThrows(() => run.push(bytes(1, 49)), SyntaxError);
});

Deno.test("mapError() covers its own parser only, innermost first", () => {
  const label = (name: string) => (error: Error) =>
    new Error(`${name}: ${error.message}`);
  const parser = byte.mapError(label("head"))
    .chain(() => Parser.fail("no").mapError(label("body")))
    .mapError(label("frame"));
  assertEquals(assertFails(parser, "a").message, "frame: body: no");
  assertFails(parser, "", Error, "frame: head: Cannot parse: the input ended");
});

Deno.test("parse() wants exactly one value", () => {
  const kind = (input: Uint8Array) =>
    assertThrows(() => frame.parse(input), ParseError).kind;
  assertEquals(frame.parse(bytes(1, 9)), bytes(9));
  assertEquals(kind(bytes(2, 9)), "truncated");
  assertEquals(kind(bytes(1, 9, 9)), "trailing");
});

Deno.test("a length over the limit fails before its bytes arrive", () => {
  const large = Parser.uint(32).chain((length) => Parser.bytes(length));
  const error = assertFails(large, bytes(255, 0, 0, 0), ParseError);
  assertEquals(error.kind, "limit");
  assertEquals(frame.parse(bytes(2, 8, 9), { maxLength: 3 }), bytes(8, 9));
  assertThrows(() => frame.parse(bytes(3), { maxLength: 3 }), ParseError, "4");
});

Deno.test("an incomplete value survives the reuse of its chunk", () => {
  const run = frame.start();
  const chunk = bytes(3, 1);
  run.push(chunk);
  assertEquals(run.pending, bytes(3, 1));
  chunk.set([2, 3]);
  assertEquals(run.push(chunk)?.value, bytes(1, 2, 3));
  assertEquals(run.pending, bytes());
});

Deno.test("long chains in either direction do not grow the stack", () => {
  const length = 200_000;
  const input = new Uint8Array(length).fill(1);
  let left = Parser.succeed(0);
  for (let i = 0; i < length; i++) {
    left = left.chain((sum) => byte.map((value) => sum + value));
  }
  const right = (n: number): Parser<number> =>
    n === 0
      ? Parser.succeed(0)
      : byte.chain(() => right(n - 1)).map((s) => s + 1);
  assertEquals(left.parse(input), length);
  assertEquals(right(length).parse(input), length);
  assertEquals(byte.repeat(length).parse(input).length, length);
});

Deno.test("fed byte by byte, nothing is decoded twice and copying is linear", () => {
  let decoded = 0;
  const run = Parser.bytes(10, () => decoded++).repeat(10_000).start();
  const buffers = new Set<ArrayBufferLike>();
  while (!run.push(bytes(0))) buffers.add(run.pending.buffer);
  assertEquals(decoded, 10_000);
  const allocated = [...buffers].reduce((sum, b) => sum + b.byteLength, 0);
  assert(allocated < 4 * 100_000, `${allocated} bytes were allocated`);
});

Deno.test("encoded lists parse back, and any bytes parse alike however cut", async () => {
  const list = byte.chain((count) => frame.repeat(count));
  const lists = fc.array(fc.uint8Array());
  const property = fc.property(lists, fc.uint8Array(), (items, extra) => {
    const body = items.flatMap((item) => [bytes(item.length), item]);
    const input = concat([bytes(items.length), ...body, extra]);
    assertParses(list, input, items);
    assertLeaves(list, input, extra);
    assertSameWhenCut(list, input);
    assertSameWhenCut(list, extra);
  });
  await fc.assert(property, { seed: 1 });
});
