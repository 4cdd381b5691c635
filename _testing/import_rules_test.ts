// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { findViolations } from "./import_rules.ts";

const check = (graph: Record<string, string[]>, text = "") =>
  findViolations(
    new Map(
      Object.entries(graph).map((
        [path, imports],
      ) => [path, { text, imports }]),
    ),
  );

Deno.test("imports from rows above and from node: pass", () => {
  assertEquals(
    check({ "mod.ts": ["http/a.ts"], "http/a.ts": ["node:os"] }),
    [],
  );
});

Deno.test("imports from the same row, a lower one or a tool are found", () => {
  for (const target of ["endpoint/b.ts", "server/b.ts", "_testing/b.ts"]) {
    assertEquals(check({ "http/a.ts": [target] }), [
      `http/a.ts imports ${target}, which is in no row above`,
    ]);
  }
});

Deno.test("a cycle inside a module is found", () => {
  assertEquals(check({ "url/a.ts": ["url/b.ts"], "url/b.ts": ["url/a.ts"] }), [
    "Import cycle: url/a.ts -> url/b.ts -> url/a.ts",
  ]);
});

Deno.test("a package is found only where the root reaches it", () => {
  assertEquals(check({ "grpc/a.ts": ["npm:x"] }), []);
  assertEquals(check({ "mod.ts": ["grpc/a.ts"], "grpc/a.ts": ["npm:x"] }), [
    "mod.ts reaches npm:x",
  ]);
});

Deno.test("only endpoint/ may open sockets", () => {
  assertEquals(check({ "endpoint/a.ts": [] }, 'import "node:tls"'), []);
  assertEquals(check({ "server/a.ts": [] }, 'import "node:tls"'), [
    "server/a.ts opens sockets, which only endpoint/ may",
  ]);
});

Deno.test("another module's private file is found", () => {
  for (const target of ["http/_a.ts", "http/_room/a.ts"]) {
    assertEquals(check({ "server/a.ts": [target] }), [
      `server/a.ts imports ${target}, which is private`,
    ]);
  }
  const shared = ["http/internal.ts", "_internal/a.ts", "server/_b.ts"];
  assertEquals(check({ "server/a.ts": shared }), []);
});

Deno.test("only _runtime/ may name a runtime in code", () => {
  for (const code of ["Deno.pid", "process.env", "`${Bun.version}`"]) {
    assertEquals(check({ "_runtime/a.ts": [] }, code), []);
    assertEquals(check({ "url/a.ts": [] }, code), [
      "url/a.ts names a runtime, which only _runtime/ may",
    ]);
  }
  for (const words of ['"use Deno.serve"', "// Deno.serve", "`Deno.serve`"]) {
    assertEquals(check({ "url/a.ts": [] }, words), []);
  }
});

Deno.test("a folder of more than 25 files is found", () => {
  const folder = (length) =>
    Object.fromEntries(Array.from({ length }, (_, i) => [`url/${i}.ts`, []]));
  assertEquals(check(folder(25)), []);
  assertEquals(check(folder(26)), ["url/ holds more than 25 source files"]);
});
