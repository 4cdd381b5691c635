// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { checkApi } from "./api_listing.ts";

Deno.test("the API check fails on removed and on unlisted names", async () => {
  const folder = await Deno.makeTempDir();
  const exports = { ".": `${folder}/mod.ts`, "./a": `${folder}/a.ts` };
  const listing = `${folder}/api.txt`;
  const check = (source, options) => {
    Deno.writeTextFileSync(exports["./a"], source);
    return checkApi(exports, listing, options)
      .then((lines) => lines.filter((line) => !/ (gives|takes) /.test(line)));
  };
  const before = `export class Box { open(options: { wide: boolean }) {} }
    export interface Options { size: number; mode: "a" | "b" }
    export const gone = 1;`;
  const after = `export class Box { open(options: {}) {} static of() {} }
    export interface Options { mode: "a" }`;
  const removed = [
    "Box#open(0).wide",
    'Options#mode "b"',
    "Options#size",
    "gone",
  ].map((name) => `Removed from the API: ./a ${name}`);
  try {
    Deno.writeTextFileSync(exports["."], 'export { Box } from "./a.ts";');
    Deno.writeTextFileSync(listing, "");
    assertEquals(await check(before, { add: true }), []);
    assertEquals(await check(before), []);
    assertEquals(await check(after), [
      ...removed,
      "Not listed (deno task check api --add): ./a Box.of",
    ]);
    assertEquals(await check(after, { add: true }), removed);
    assertEquals(await check(after), removed);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});

Deno.test("the API check fails on a narrowed parameter or a changed result, and not on a wider one", async () => {
  const folder = await Deno.makeTempDir();
  const exports = { "./a": `${folder}/a.ts` };
  const listing = `${folder}/api.txt`;
  const source = (wide, result, size) =>
    `export function f(a: ${wide}): void {}
    export class Box<T> { open(a: ${wide}, b?: T): ${result} { throw 0; } }
    export interface Options { size${size} }`;
  const check = async (text) => {
    Deno.writeTextFileSync(exports["./a"], text);
    Deno.writeTextFileSync(listing, released);
    const lines = await checkApi(exports, listing, { add: true });
    return lines.map((line) => / \.\/a (\S+)/.exec(line)[1]);
  };
  let released = "";
  try {
    await check(source("string | number", "string", "?: number"));
    released = Deno.readTextFileSync(listing);
    assertEquals(await check(source("unknown", '"a"', "?: number | null")), []);
    assertEquals(
      await check(source("string", "string", ": number")),
      ["Box<T>#open", "Options#size", "f"],
    );
    assertEquals(
      await check(source("string | number", "number", "?: number")),
      ["Box<T>#open"],
    );
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
