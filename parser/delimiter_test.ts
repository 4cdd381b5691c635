// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { ParseError, Parser, ParserStream } from "./mod.ts";
import { assertFails, assertLeaves, assertSameWhenCut } from "./testing.ts";

const line = Parser.until("\r\n", decodeLatin1);
const letters = (minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom("a", "b"), minLength, maxLength });

Deno.test("until gives what is before its delimiter, however it is cut", () => {
  assertLeaves(line, "a\rb\r\nc", "c");
  assertEquals(line.repeat(2).parse(encodeLatin1("\r\n\r\r\n")), ["", "\r"]);
  const mixed = line.chain((text) => Parser.bytes(+text).chain(() => line));
  assertSameWhenCut(mixed, "3\r\n\r\n\rend\r\nrest");
  assertFails(line, "a\r", ParseError, "ended");
});

Deno.test("until fails at maxLength, before its delimiter has come", () => {
  const push = (text) => line.start({ maxLength: 4 }).push(encodeLatin1(text));
  assertEquals(push("ab\r\ncd").value, "ab");
  for (const text of ["abc\r\n", "abcd"]) {
    assertEquals(assertThrows(() => push(text), ParseError).kind, "limit");
  }
});

Deno.test("a delimiter has 1 to 255 bytes", () => {
  assertThrows(() => Parser.until(""), RangeError);
  assertThrows(() => Parser.pieceUntil("a".repeat(256)), RangeError);
});

Deno.test("pieces add up to what split gives, in a buffer that stays small", () =>
  fc.assert(
    fc.asyncProperty(
      letters(1, 5),
      fc.array(letters(0, 7), { maxLength: 12 }),
      async (delimiter, chunks) => {
        const expected = (chunks.join("") + delimiter).split(delimiter);
        // Whatever follows the last match may be a delimiter's start.
        if (expected.pop() !== "") return;
        const parser = Parser.pieceUntil(delimiter);
        const pieces = ReadableStream
          .from([...chunks, delimiter].map(encodeLatin1))
          .pipeThrough(new ParserStream(parser, { maxLength: 6 }));
        const found = [""];
        for await (const { bytes, last } of pieces) {
          found.push(found.pop() + decodeLatin1(bytes));
          if (last) found.push("");
        }
        assertEquals(found, [...expected, ""]);
      },
    ),
    { seed: 1, numRuns: 500 },
  ));
