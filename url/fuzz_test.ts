// @ts-nocheck: tests need no types
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { decodeQuery, Reference, UrlError } from "./mod.ts";

Deno.test("a mutated query gives only typed errors", () =>
  assertOnlyThrows(
    [UrlError, RangeError],
    ["a[b][]=caf%C3%A9&a[b][]=x+y&c[0][d]=1&e", "__proto__[a]=1&f[][g]=2"],
    (text) => decodeQuery(text),
  ));

Deno.test("a mutated reference gives only typed errors", () =>
  assertOnlyThrows(
    [UrlError, RangeError],
    ["/a/../b%20c?d[e]=1#f", "../a;b/./c?"],
    (text) => `${Reference.parse(text)}`,
  ));
