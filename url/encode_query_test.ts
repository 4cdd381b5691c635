// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { decodeQuery, encodeQuery, type QueryInit } from "./mod.ts";

Deno.test("values encode as text and brackets stay literal", () => {
  const cases: [QueryInit, string][] = [
    [{ user: { name: "Alice" } }, "user[name]=Alice"],
    [
      { n: -1.5, big: 2n, on: true, off: false },
      "n=-1.5&big=2&on=true&off=false",
    ],
    [{ a: null, b: "", c: [null] }, "a&b=&c[]"],
    [{ "a b": "c&d=[é]+" }, "a%20b=c%26d%3D%5B%C3%A9%5D%2B"],
    [{ i: [{ n: 1, v: 2 }, { n: 3 }] }, "i[][n]=1&i[][v]=2&i[][n]=3"],
    [{ a: undefined, b: [], c: { d: {} } }, ""],
    [{ "a[b": 1 }, "a%5Bb=1"],
  ];
  for (const [value, query] of cases) assertEquals(encodeQuery(value), query);
});

Deno.test("what would not come back is refused, by name", () => {
  const cases: [unknown, string][] = [
    [{ a: [{ x: 1 }, { y: 2 }] }, '"a": item 1 would merge'],
    [{ a: [{ x: 1, y: undefined }, { y: 2 }] }, "would merge"],
    [{ a: [[1], [2]] }, "would merge"],
    [{ a: [1, undefined] }, "item 1 is empty"],
    [{ a: [{}] }, "item 0 is empty"],
    [{ "a[b]": 1 }, "brackets"],
    [{ a: { "": 1 } }, "name is empty"],
    [{ a: { when: new Date() } }, '"a[when]": a Date'],
    [{ a: Symbol() }, "a Symbol"],
    [{ a: "\ud800" }, "lone surrogate"],
    [new URLSearchParams("a=1"), "not a plain object"],
  ];
  for (const [value, message] of cases) {
    assertThrows(() => encodeQuery(value as QueryInit), TypeError, message);
  }
});

Deno.test("the limits of decoding hold for encoding, and catch a cycle", () => {
  const cycle: Record<string, QueryInit> = {};
  cycle.self = cycle;
  assertThrows(() => encodeQuery(cycle), RangeError, "more than 8 parts");
  assertThrows(() => encodeQuery({ a: [1, 2] }, { maxPairs: 1 }), RangeError);
});

Deno.test("any value is refused or comes back the same", async () => {
  const text = fc.oneof(fc.string(), fc.string({ unit: "binary" }));
  const name = fc.oneof(
    { weight: 6, arbitrary: fc.constantFrom("a", "b", "12", "__proto__") },
    { weight: 1, arbitrary: text },
  );
  const { object } = fc.letrec((tie) => ({
    object: fc.dictionary(name, tie("value"), {
      minKeys: 1,
      maxKeys: 3,
      noNullPrototype: true,
    }),
    value: fc.oneof(
      { maxDepth: 4 },
      fc.option(text),
      fc.array(tie("value"), { minLength: 1, maxLength: 3 }),
      tie("object"),
    ),
  }));
  let encoded = 0;
  const property = fc.property(object, (value) => {
    let query;
    try {
      query = encodeQuery(value as QueryInit);
    } catch (error) {
      return assert(/^TypeError: Cannot encode/.test(`${error}`), `${error}`);
    }
    encoded++;
    assertEquals<unknown>(decodeQuery(query), value);
    assertEquals(encodeQuery(decodeQuery(query)), query);
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
  assert(encoded > 1000, `only ${encoded} values were encoded`);
});
