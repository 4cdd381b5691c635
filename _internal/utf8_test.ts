// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { encodeUtf8 } from "./utf8.ts";

Deno.test("each result is the text's UTF-8, and later ones never change it", () => {
  const unit = fc.constantFrom(
    "a",
    "\x7f",
    "\x80",
    "é",
    "\u0141",
    "€",
    "😀",
    "\ud800",
  );
  const text = fc.tuple(fc.string({ unit }), fc.constantFrom(1, 5, 700))
    .map(([piece, times]) => piece.repeat(times));
  fc.assert(
    fc.property(fc.array(text, { maxLength: 12 }), (texts) => {
      const right = texts.map((each) => new TextEncoder().encode(each));
      assertEquals(texts.map(encodeUtf8), right);
    }),
    { seed: 1, numRuns: 200 },
  );
});
