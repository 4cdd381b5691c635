// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { escapeRawBytes } from "../http/head.ts";
import { requestUrl } from "./_request_url.ts";

Deno.test("a request's URL is what the URL parser makes of its target", () => {
  const piece = fc.oneof(
    fc.constantFrom("/", ".", "..", "%2e", "%2E", "?", "a", "%"),
    fc.integer({ min: 0x21, max: 0xff }).map((code) =>
      String.fromCharCode(code)
    ),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
      const path = `/${pieces.join("")}`;
      const right = new URL(`http://a${escapeRawBytes(path)}`).href;
      assertEquals(requestUrl("http://a", path), right);
    }),
    { seed: 1, numRuns: 5000 },
  );
});
