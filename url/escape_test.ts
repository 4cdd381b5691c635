// @ts-nocheck: tests need no types
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import {
  escape,
  escapeFragment,
  escapePath,
  unescape,
  unescapePath,
  UrlError,
} from "./mod.ts";

Deno.test("each part of a URL leaves its own characters alone", () => {
  const marks = "_.-~!$&'()*+,;=:@";
  assertEquals(escape("hello world!"), "hello%20world%21");
  assertEquals(escape("café~*'()😀"), "caf%C3%A9%7E%2A%27%28%29%F0%9F%98%80");
  assertEquals(escapePath(`/${marks}/?#% \\[`), `/${marks}/%3F%23%25%20%5C%5B`);
  assertEquals(escapeFragment(`${marks}/?#% `), `${marks}/?%23%25%20`);
});

Deno.test("unescaping happens once and keeps what is no escape", () => {
  assertEquals(unescape("%2541+%c3%A9"), "%41+é");
  assertEquals(unescape("é%20%zz %4 %%41 100%"), "é %zz %4 %A 100%");
  assertEquals(unescape("%EF%BB%BF%"), "\ufeff%");
});

Deno.test("what is not text is refused", () => {
  for (const bad of ["%E9", "%C0%AF", "%ED%A0%80", "%C3é"]) {
    assertEquals(assertThrows(() => unescape(bad), UrlError).kind, "encoding");
  }
  assertThrows(() => escape("\ud800"), UrlError, "lone surrogate");
  assertThrows(
    () => unescape("", { charset: "ebcdic" }),
    RangeError,
    "unknown",
  );
  assertThrows(() => unescape("", { charset: "utf-16" }), RangeError, "ASCII");
});

Deno.test("path unescaping keeps escaped separators", () => {
  assertEquals(unescapePath("/a%2Fb%2f/%5C%5c%41"), "/a%2Fb%2f/%5C%5cA");
  const options = { charset: "shift_jis" };
  assertEquals(unescapePath("/%95%5C/%5C%2F", options), "/表/%5C%2F");
});

Deno.test("any text survives escaping, and no path gains a segment", async () => {
  const texts = fc.oneof(fc.string(), fc.string({ unit: "binary" }));
  const property = fc.property(texts, (text) => {
    assertMatch(escape(text), /^([\w.-]|%[0-9A-F]{2})*$/);
    for (const encode of [escape, escapePath, escapeFragment]) {
      assertEquals(unescape(encode(text)), text);
    }
    assertMatch(unescapePath(escape(text)), /^[^/\\]*$/);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
