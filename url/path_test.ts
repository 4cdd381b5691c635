// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { posix, win32 } from "node:path";
import {
  joinPath,
  normalizePath,
  simplifyPath,
  toLocalPath,
  UrlError,
} from "./mod.ts";

Deno.test("paths simplify and join", () => {
  const cases = {
    "": "",
    "//": "/",
    "/../a": "/a",
    "/a/b/..": "/a/",
    "a//./b/": "a/b/",
    "a/..": "./",
    "../../a": "../../a",
    "/.../..a/%2e%2e": "/.../..a/%2e%2e",
  };
  for (const [path, simple] of Object.entries(cases)) {
    assertEquals(simplifyPath(path), simple);
  }
  assertEquals(joinPath("/api/", "/v1", "", "../v2/"), "/api/v2/");
  assertEquals(joinPath("", "a"), "a");
});

Deno.test("all spellings of a path normalize alike, and no others", () => {
  for (const path of ["/%61pi/é", "//api/./%c3%a9", "/x/.%2E/api/%C3%A9"]) {
    assertEquals(normalizePath(path), "/api/%C3%A9");
  }
  assertEquals(
    normalizePath("/a/%252e%252e/%ff%\\"),
    "/a/%252e%252e/%FF%25%5C",
  );
});

Deno.test("a URL path maps under its directory", () => {
  assertEquals(toLocalPath("/srv/", "/a/../caf%C3%A9+1"), "/srv/café+1");
  assertEquals(toLocalPath("/srv", "//docs/"), "/srv/docs/");
  assertEquals(toLocalPath("/srv", ""), "/srv/");
  assertEquals(toLocalPath("/srv", "/%252e%252e/%252F"), "/srv/%2e%2e/%2F");
  assertThrows(() => toLocalPath("", "/a"), TypeError, "empty");
});

Deno.test("a path that names nothing under the directory is refused", () => {
  const refuse = (path: string, windows: boolean) => {
    const map = () => toLocalPath("/srv", path, { windows });
    assertEquals(assertThrows(map, UrlError).kind, "path");
  };
  for (
    const path of ["..", "/a/../..", "/.%2E/a", "/..%2Fa", "/a\\b", "/a%00"]
  ) {
    refuse(path, false);
  }
  for (
    const path of ["/C:/a", "/a::$DATA", "/..%20", "/a.", "/NUL", "/com1.txt"]
  ) {
    refuse(path, true);
    assert(toLocalPath("/srv", path, { windows: false }).startsWith("/srv/"));
  }
});

Deno.test("no path leaves the directory, and normalizing changes no target", async () => {
  const unit = fc.constantFrom(
    ..."a.//\\: %",
    "..",
    "%2e",
    "%2f",
    "%5C",
    "%25",
  );
  const map = (path: string, windows: boolean) => {
    try {
      return toLocalPath("/srv", path, { windows });
    } catch (error) {
      assert(error instanceof UrlError);
    }
  };
  const property = fc.property(fc.string({ unit }), (tail) => {
    const normal = normalizePath(`/${tail}`);
    assertEquals(normalizePath(normal), normal);
    assertEquals(simplifyPath(simplifyPath(tail)), simplifyPath(tail));
    for (const { normalize, sep } of [posix, win32]) {
      const local = map(tail, sep === "\\");
      if (local === undefined) continue;
      assert(normalize(local).startsWith(`${sep}srv${sep}`));
      assertEquals(map(normal, sep === "\\"), local);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 });
});
