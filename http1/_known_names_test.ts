// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { knownName } from "./_known_names.ts";

Deno.test("a listed name is recognised in any case, and nothing one byte away is", () => {
  for (const name of ["host", "content-length", "transfer-encoding"]) {
    const find = (text) => knownName(`\n${text}:`, 1, text.length + 1);
    assertEquals(find(name.toUpperCase()), name);
    for (let at = 0; at < name.length; at++) {
      for (let code = 0; code < 256; code++) {
        const text = name.slice(0, at) + String.fromCharCode(code) +
          name.slice(at + 1);
        const same = code < 128 && text.toLowerCase() === name;
        assertEquals(find(text), same ? name : undefined);
      }
    }
  }
});
