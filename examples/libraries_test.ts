// @ts-nocheck: tests need no types
import { assertEquals, assertStringIncludes } from "@std/assert";

/** What an example prints when it runs without any permission. */
async function run(example: string, args: string[] = [], input = "") {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", import.meta.resolve(example), ...args],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const bytes = Uint8Array.from(input, (byte) => byte.charCodeAt(0));
  await ReadableStream.from(input ? [bytes] : []).pipeTo(child.stdin);
  const { code, stdout, stderr } = await child.output();
  return { code, text: await new Blob([stdout, stderr]).text() };
}

Deno.test("search_links makes links, or names the key at fault", async () => {
  const { text } = await run("./search_links.ts", ["/w?q=rosé&page=2"]);
  assertStringIncludes(text, "next page: /w?q=ros%C3%A9&page=3\n");
  const refused = await run("./search_links.ts", ["/w?q=ros%E9"]);
  assertEquals(refused.code, 1);
  assertStringIncludes(refused.text, '"q" is not UTF-8');
});

Deno.test("first_mirrors takes four outcomes and stops six", async () => {
  const { code, text } = await run("./first_mirrors.ts");
  assertEquals(code, 0);
  assertEquals(text.match(/^mirror \d+: /gm)?.length, 4);
  assertStringIncludes(text, "stopping 6 more");
});

Deno.test("png_chunks lists chunks, and notices a file cut short", async () => {
  const png = "\x89PNG\r\n\x1a\n\0\0\0\0IEND\xae\x42\x60\x82";
  assertEquals(await run("./png_chunks.ts", [], png), {
    code: 0,
    text: "signature\nIEND: 0 bytes\n",
  });
  const { text } = await run("./png_chunks.ts", [], png.slice(0, -1));
  assertStringIncludes(text, "ended after 11 of at least 12 bytes");
});
