// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import plugin from "./lint_plugin.ts";

const count = (source, file = "/net/http/body.ts") =>
  Deno.lint.runPlugin(plugin, file, source).length;

Deno.test("a function literal assigned to a property is reported", () => {
  assertEquals(count("a.b = () => {}; a[b] = async function () {};"), 2);
  assertEquals(count("const f = () => {}; a.b = f; a.c = f.bind(a);"), 0);
  assertEquals(count("a.b = () => {};", "/net/http/body_test.ts"), 0);
});
