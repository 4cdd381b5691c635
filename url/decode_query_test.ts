// @ts-nocheck: tests need no types
import process from "node:process";
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import {
  assignQueryValue,
  decodeQuery,
  type Query,
  type QueryOptions,
  scanQuery,
  splitQueryKey,
  UrlError,
} from "./mod.ts";
import { recall } from "./_known_keys.ts";
import { IS_DENO } from "../_runtime/host.ts";

/** Three times each, since keys that come again take another path. */
function check(cases: Record<string, Query>, options?: QueryOptions): void {
  for (const [query, expected] of Object.entries(cases)) {
    for (let i = 0; i < 3; i++) {
      assertEquals(decodeQuery(query, options), expected);
    }
  }
}

Deno.test("brackets make lists and objects, and mix", () => {
  check({
    "tags[]=a&tags[]=b": { tags: ["a", "b"] },
    "user[prefs][theme]=dark": { user: { prefs: { theme: "dark" } } },
    "u[tags][]=a&x=1&u[id]=2&u[tags][]": {
      u: { tags: ["a", null], id: "2" },
      x: "1",
    },
    "a[][]=1&a[][]=2": { a: [["1", "2"]] },
    "a[]=1&a[][b]=2": { a: ["1", { b: "2" }] },
    "a[1]=x&a[0]=y&a[1000]=z": { a: { 0: "y", 1: "x", 1000: "z" } },
    "4294967294=a&10=b": { 4294967294: "a", 10: "b" },
  });
});

Deno.test("a key that the last element has starts a new one", () => {
  check({
    "items[][name]=a&items[][value]=1&items[][name]=b&items[][value]=2": {
      items: [{ name: "a", value: "1" }, { name: "b", value: "2" }],
    },
    "a[][p][x]=1&a[][p][y]=2&a[][p][x]=3": {
      a: [{ p: { x: "1", y: "2" } }, { p: { x: "3" } }],
    },
    "a[][id]=1&a[][t][]=x&a[][t][]=y&a[][id]=2": {
      a: [{ id: "1", t: ["x", "y"] }, { id: "2" }],
    },
    "a[][b]&a[][b][c]=1": { a: [{ b: null }, { b: { c: "1" } }] },
  });
});

Deno.test("of a repeated key the last wins, or all are collected", () => {
  check({ "a=1&a=2&b[c]=1&b[c]": { a: "2", b: { c: null } } });
  check({
    "a=1&a&a=3&b=4": { a: ["1", null, "3"], b: "4" },
    "a=1&a[]=2&a=3&b[c]=1&b[c]=2": { a: ["1", "2", "3"], b: { c: ["1", "2"] } },
  }, { repeated: "collect" });
});

Deno.test("queries are read as browsers and people send them", () => {
  check({
    "": {},
    "?": {},
    "?&a=1&&b=&c&": { a: "1", b: "", c: null },
    "full+name=Ann+B%2BC": { "full name": "Ann B+C" },
    "t%5B%5D=a&t%5b%5d=b&t[]=c": { t: ["a", "b", "c"] },
    "token=YQ==&next=/a?b=c;d=e": { token: "YQ==", next: "/a?b=c;d=e" },
    "q=caf%c3%a9 à 東京+%E2%82%AC": { q: "café à 東京 €" },
    "off=50%&b=%2&c=%zz%20&100%=%": {
      off: "50%",
      b: "%2",
      c: "%zz ",
      "100%": "%",
    },
    "a%3Db%26=%26%3D": { "a=b&": "&=" },
    "a[b=1&c]=2&d[e]f=3&g[[h]]=4&i[j]k[l]=5": {
      "a[b": "1",
      "c]": "2",
      "d[e]f": "3",
      "g[[h]]": "4",
      "i[j]k[l]": "5",
    },
    // These two have the same hash in the table of known keys.
    "Aa=1&BB=2": { Aa: "1", BB: "2" },
  });
});

Deno.test("bytes that are not UTF-8 name the key, unless a charset decodes them", () => {
  const cases = {
    "a=1&n%5B%5D=Ren%E9": "n[]",
    "caf%E9=1": "caf%E9",
    "x=%C1%81": "x",
  };
  for (const [query, key] of Object.entries(cases)) {
    const error = assertThrows(() => decodeQuery(query), UrlError, `"${key}"`);
    assertEquals([error.kind, error.key], ["encoding", key]);
  }
  check({ "%C3%A9=1": { é: "1" } });
  check({ "%C3%A9=%80+%E9": { "Ã©": "€ é" } }, { charset: "windows-1252" });
  check({ "%83%5B=%83e%83X%83g": { ゼ: "テスト" } }, { charset: "Shift_JIS" });
});

Deno.test("empty names and conflicts are errors that name the key", () => {
  const cases = [
    ["=1", "empty-key", ""],
    ["[]=1", "empty-key", "[]"],
    ["a=1&a[b]=2", "conflict", "a[b]"],
    ["a[b]=2&a=1", "conflict", "a"],
    ["a&a[]=1", "conflict", "a[]"],
    ["a[]=1&a=2", "conflict", "a"],
    ["a[b][]=1&a[b][c]=2", "conflict", "a[b][c]"],
    ["a[b]=1&a[]=2", "conflict", "a[]"],
  ];
  for (const [query, kind, key] of cases) {
    const error = assertThrows(() => decodeQuery(query), UrlError, `"${key}"`);
    assertEquals([error.kind, error.key], [kind, key]);
  }
  assertThrows(() => assignQueryValue({}, [], "1"), UrlError, "empty name");
  assertThrows(() => decodeQuery(null as never), TypeError, "not a string");
});

Deno.test("key parts and pairs are limited, exactly", () => {
  const deep = `a${"[b]".repeat(8)}`;
  assertEquals(splitQueryKey(deep.slice(0, -3)).length, 8);
  for (let i = 0; i < 3; i++) assert(decodeQuery(deep, { maxKeyParts: 9 }).a);
  assertThrows(() => decodeQuery(deep), RangeError, "more than 8 parts");
  const wide = "a=1&&".repeat(10_000);
  assertEquals(scanQuery(wide).length, 10_000);
  assertThrows(() => decodeQuery(`${wide}b`), RangeError, "10000 pairs");
  assertEquals(decodeQuery(`${wide}b`, { maxPairs: Infinity }).b, null);
  assertThrows(
    () => decodeQuery("", { maxPairs: NaN }),
    RangeError,
    "maxPairs",
  );
});

Deno.test("a list that grows past twenty items keeps its type", () => {
  for (const length of [2, 20, 21, 22, 101, 1001, 10_000]) {
    const items = Array.from({ length }, (_, index) => `${index}`);
    const query = (key: string) =>
      items.map((n) => `${key.replace("N", n)}=${n}`).join("&");
    assertEquals(decodeQuery(query("a[]")).a, items);
    assertEquals(decodeQuery(query("a"), { repeated: "collect" }).a, items);
    assertEquals(decodeQuery(query("a[][n]")).a, items.map((n) => ({ n })));
    assertEquals(
      decodeQuery(query("a[N]")).a,
      Object.fromEntries(items.entries()),
    );
  }
});

Deno.test("__proto__ and constructor are plain data", () => {
  check({
    "__proto__[admin]=1&constructor[prototype][admin]=1&toString": JSON.parse(
      '{"__proto__":{"admin":"1"},"constructor":{"prototype":{"admin":"1"}},"toString":null}',
    ),
    "__proto__": JSON.parse('{"__proto__":null}'),
    "a[][x]=1&a[][valueOf]=2": JSON.parse('{"a":[{"x":"1","valueOf":"2"}]}'),
  });
  assertEquals("admin" in {}, false);
});

Deno.test("scanning agrees with URLSearchParams wherever the bytes are UTF-8", async () => {
  const unit = fc.constantFrom(
    ..."ab4&&==+%?[] ",
    ...["%20", "%2b", "%5B", "%C3%A9", "%c2", "%80", "%E2%82%AC", "%DF%BF"],
  );
  const property = fc.property(fc.string({ unit, maxLength: 30 }), (query) => {
    const expected = [...new URLSearchParams(query)];
    if (expected.join().includes("\ufffd")) {
      assertThrows(() => scanQuery(query), UrlError, "not UTF-8");
    } else {
      assertEquals(scanQuery(query).map(([k, v]) => [k, v ?? ""]), expected);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
});

Deno.test("decodeQuery is its three steps, errors included", async () => {
  const unit = fc.constantFrom(..."ab&&=[]", "[]", "[a]", "%5B%5D", "&a");
  const outcome = (decode: () => Query) => {
    try {
      return decode();
    } catch (error) {
      assert(error instanceof UrlError || error instanceof RangeError);
      return error.message;
    }
  };
  const property = fc.property(fc.string({ unit, maxLength: 20 }), (query) => {
    const stepwise = () => {
      const decoded = {};
      for (const [key, value] of scanQuery(query)) {
        assignQueryValue(decoded, splitQueryKey(key), value);
      }
      return decoded;
    };
    assertEquals(outcome(() => decodeQuery(query)), outcome(stepwise));
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
});

Deno.test("only short keys are remembered", () => {
  const remembered = [96, 97].map((length) => {
    const key = "k".repeat(length);
    decodeQuery(`${key}&${key}`);
    return recall(key) !== undefined;
  });
  assertEquals(remembered, [true, false]);
});

// The cost is V8's, and Deno stands for Node here.
Deno.test(
  "a number as a name makes no large array",
  { ignore: !IS_DENO },
  () => {
    const query = Array.from({ length: 10_000 }, (_, i) => `a${i}[1000]`).join(
      "&",
    );
    const before = process.memoryUsage().heapUsed;
    const decoded = decodeQuery(query);
    const growth = process.memoryUsage().heapUsed - before;
    // Each would take over 8 KB.
    assertEquals([Object.keys(decoded).length, growth < 40e6], [10_000, true]);
  },
);
