// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import config from "../deno.json" with { type: "json" };
import jsr from "./jsr_imports.json" with { type: "json" };

Deno.test("the two import maps differ only in @std", () => {
  // Unlike deno.json, a plain map needs a `name/` entry for subpaths.
  const others = ({ imports }) =>
    Object.entries(imports).filter(([name]) => !/^@std\/|\/$/.test(name));
  assertEquals(others(jsr), others(config));
});
