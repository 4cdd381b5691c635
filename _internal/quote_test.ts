// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { quote } from "./quote.ts";

Deno.test("quoted input can neither break a log line nor fill it", () => {
  assertEquals(quote("é\r\n\x1b\x9b\u202e"), '"é\\r\\n\\u001b\\u009b\\u202e"');
  assertEquals(quote(Uint8Array.of(0x16, 0x41, 0xff)), '"\\u0016A\\u00ff"');
  assertEquals(quote("a".repeat(81)), `"${"a".repeat(80)}…"`);
});
