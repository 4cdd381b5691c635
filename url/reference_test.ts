// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Reference, UrlError } from "./mod.ts";

const resolve = (text: string, base: string) =>
  Reference.parse(text).resolve(base).toString();

Deno.test("all examples of RFC 3986 §5.4 resolve", () => {
  const examples = Object.entries({
    "g:h": "g:h",
    "g": "http://a/b/c/g",
    "./g": "http://a/b/c/g",
    "g/": "http://a/b/c/g/",
    "/g": "http://a/g",
    "//g": "http://g",
    "?y": "http://a/b/c/d;p?y",
    "g?y": "http://a/b/c/g?y",
    "#s": "http://a/b/c/d;p?q#s",
    "g#s": "http://a/b/c/g#s",
    "g?y#s": "http://a/b/c/g?y#s",
    ";x": "http://a/b/c/;x",
    "g;x": "http://a/b/c/g;x",
    "g;x?y#s": "http://a/b/c/g;x?y#s",
    "": "http://a/b/c/d;p?q",
    ".": "http://a/b/c/",
    "./": "http://a/b/c/",
    "..": "http://a/b/",
    "../": "http://a/b/",
    "../g": "http://a/b/g",
    "../..": "http://a/",
    "../../": "http://a/",
    "../../g": "http://a/g",
    "../../../g": "http://a/g",
    "../../../../g": "http://a/g",
    "/./g": "http://a/g",
    "/../g": "http://a/g",
    "g.": "http://a/b/c/g.",
    ".g": "http://a/b/c/.g",
    "g..": "http://a/b/c/g..",
    "..g": "http://a/b/c/..g",
    "./../g": "http://a/b/g",
    "./g/.": "http://a/b/c/g/",
    "g/./h": "http://a/b/c/g/h",
    "g/../h": "http://a/b/c/h",
    "g;x=1/./y": "http://a/b/c/g;x=1/y",
    "g;x=1/../y": "http://a/b/c/y",
    "g?y/./x": "http://a/b/c/g?y/./x",
    "g?y/../x": "http://a/b/c/g?y/../x",
    "g#s/./x": "http://a/b/c/g#s/./x",
    "g#s/../x": "http://a/b/c/g#s/../x",
    "http:g": "http:g",
  });
  assertEquals(examples.length, 42);
  for (const [text, target] of examples) {
    assertEquals(resolve(text, "http://a/b/c/d;p?q"), target);
  }
});

Deno.test("a base may lack a path, or be relative", () => {
  assertEquals(resolve("../g", "http://a"), "http://a/g");
  assertEquals(resolve("", "/a?q#f"), "/a?q");
  assertEquals(resolve("../../g", "a/b"), "../g");
  assertEquals(resolve("..//host", "/a/b"), "/.//host");
});

Deno.test("parsing keeps what is valid and escapes what is not", () => {
  assertEquals({ ...Reference.parse("HTTP://u@[::1]:80/%7e?#") }, {
    scheme: "HTTP",
    authority: "u@[::1]:80",
    path: "/%7e",
    query: "",
    fragment: "",
  });
  const typed = Reference.parse(" /my café\\?a[]=50%&b=\r\n1#x#y\n");
  assertEquals(`${typed}`, "/my%20caf%C3%A9%5C?a[]=50%25&b=%0D%0A1#x%23y");
  assertEquals(typed.parameters(), { a: ["50%"], b: "\r\n1" });
  assertEquals(JSON.stringify(Reference.parse(new URL("a:b"))), '"a:b"');
  assertThrows(() => Reference.parse("//a\\b/"), UrlError, "authority");
  assertThrows(() => new Reference({ scheme: "http:" }), UrlError, "scheme");
  assertThrows(() => Reference.parse(undefined as never), TypeError);
});

Deno.test("with() changes, keeps and removes parts", () => {
  const reference = Reference.parse("/a?b=1#c");
  assertEquals(`${reference.with({ path: "/x?y" })}`, "/x%3Fy?b=1#c");
  assertEquals(`${reference.with({ query: { t: [1] } })}`, "/a?t[]=1#c");
  assertEquals(`${reference.with({ query: {}, fragment: null })}`, "/a");
  assertEquals(`${reference}`, "/a?b=1#c");
});

Deno.test("merge() replaces by name and leaves other pairs as typed", () => {
  const reference = Reference.parse("?k=a+%E9&k=2&t%5B%5D=1&t[]=2&page=1#f");
  assertEquals(
    `${reference.merge({ t: ["x"], page: undefined, on: null })}`,
    "?k=a+%E9&k=2&t[]=x&on#f",
  );
  assertEquals(`${Reference.parse("/?a=1").merge({ a: undefined })}`, "/");
});

Deno.test("whatever its parts, a printed reference parses back to them", async () => {
  const text = fc.string({ unit: fc.constantFrom(..."a/:.?#% é[") });
  const parts = fc.record({
    scheme: fc.constantFrom(null, "http"),
    authority: fc.constantFrom(null, "", "host:1"),
    path: text,
    query: fc.option(text),
    fragment: fc.option(text),
  });
  const property = fc.property(parts, (parts) => {
    const reference = new Reference(parts);
    assertEquals(Reference.parse(`${reference}`), reference);
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

Deno.test("resolving agrees with URL where the two standards do", async () => {
  const segment = fc.constantFrom("a", "b.", ".", "..", "c;d");
  const path = fc.array(segment).map((segments) => segments.join("/"));
  const ending = fc.constantFrom("", "?q", "#f", "?#");
  const property = fc.property(path, path, ending, (from, to, ending) => {
    const base = new URL(`http://host/${from}?base`).href;
    assertEquals(resolve(to + ending, base), new URL(to + ending, base).href);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
