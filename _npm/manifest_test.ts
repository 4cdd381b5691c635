// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { dirname } from "node:path";
import { expectedManifest, readJson } from "./manifest.mjs";

Deno.test("package.json agrees with deno.json and the adapters' imports", () => {
  const root = dirname(import.meta.dirname!);
  assertEquals(
    readJson(`${root}/package.json`),
    expectedManifest(root),
    "package.json is out of date: run `node _npm/build.mjs --manifest`",
  );
});
