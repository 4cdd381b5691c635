// @ts-nocheck: tests need no types
import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { Parser } from "./mod.ts";
import {
  assertFails,
  assertLeaves,
  assertParses,
  assertSameWhenCut,
  assertSatisfies,
  assertSucceeds,
  type IncrementalParser,
} from "./testing.ts";

const word = Parser.uint(16);

/** Reads one line. The careless one looks for CRLF within each chunk only. */
function line(careless = false): IncrementalParser<string> {
  return {
    text: true,
    start() {
      let text = "";
      return {
        push(chunk: string) {
          const at = (text + chunk).indexOf("\r\n", careless ? text.length : 0);
          text += chunk;
          if (at < 0) return;
          return { value: text.slice(0, at), rest: text.slice(at + 2) };
        },
        end(): never {
          throw new SyntaxError("No line end");
        },
      };
    },
  };
}

Deno.test("true assertions pass for byte and text parsers on either input", () => {
  assertEquals(assertSucceeds(word, "é"), 0xc3a9);
  assertParses(word, Buffer.from([1, 0]), 256);
  assertSatisfies(word, "ab", (value) => value > 0);
  assertLeaves(word, "abc", Buffer.from("c"));
  assertParses(line(), new TextEncoder().encode("é\r\n"), "é");
  assertLeaves(line(), "a\r\nb", "b");
  assertEquals(assertFails(line(), "a", SyntaxError).message, "No line end");
  assertSameWhenCut(line(), "one\r\ntwo");
  assertSameWhenCut(line(), "no end");
  assertSameWhenCut(word, "");
});

Deno.test("a false assertion shows what was expected, the input and the outcome", () => {
  const cases: [() => unknown, ...string[]][] = [
    [
      () => assertParses(word, "ab", 1),
      "to give 1",
      '"ab"',
      "gave 24930",
    ],
    [() => assertSucceeds(word, Uint8Array.of(97)), '<61> "a"', "ParseError"],
    [
      () => assertSatisfies(word, "ab", (n) => n < 0),
      "satisfies",
      "gave 24930",
    ],
    [() => assertLeaves(line(), "a\r\nb", "c"), 'leave "c"', 'leaving "b"'],
    [() => assertFails(word, "ab"), "to fail", "gave 24930"],
    [() => assertFails(word, "a", TypeError), "with TypeError", "ParseError"],
    [() => assertFails(word, "a", Error, "magic"), '"magic"', "input ended"],
    [() => assertFails(word, new Uint8Array(999)), "999 bytes in all"],
  ];
  for (const [assertion, ...parts] of cases) {
    const error = assertThrows(assertion, Error);
    assertEquals(error.name, "AssertionError");
    for (const part of parts) assertStringIncludes(error.message, part);
  }
});

Deno.test("a parser that depends on the cut is caught, with the place", () => {
  const { message } = assertThrows(
    () => assertSameWhenCut(line(true), "one\r\ntwo"),
    Error,
    "when cut at 4\n",
  );
  assertStringIncludes(message, "outcome: failed with SyntaxError");
  assertStringIncludes(message, 'uncut:   gave "one", leaving "two"');
});

Deno.test("a fault in the middle of a long input is caught too", () => {
  const input = `${"a".repeat(1234)}\r\n${"b".repeat(999)}`;
  const check = () => assertSameWhenCut(line(true), input, { maxCuts: 6 });
  assertThrows(check, Error, "when cut at 1, 2, 3");
});

Deno.test("a parser may change its chunks in place", () => {
  assertSameWhenCut({
    start() {
      const seen: number[] = [];
      return {
        push(chunk: Uint8Array) {
          seen.push(...chunk);
          chunk.fill(0);
        },
        end: () => ({ value: seen }),
      };
    },
  }, Buffer.from("abc"));
});
