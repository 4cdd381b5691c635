// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import { readMultipart } from "./mod.ts";

const HEAD =
  '--b\r\ncontent-disposition: form-data; name="f"; filename="f"\r\n\r\n';
const CHUNKS = [
  `${HEAD}aaaa`,
  "bbbb",
  "cc\r",
  "dddd",
  `ee\r\n${HEAD}ff`,
  "gg",
  "\r\n--b--",
];

Deno.test("the chunks of parts from a byte stream may each be transferred", async () => {
  const left = CHUNKS.map((text) => new TextEncoder().encode(text).slice());
  const body = new ReadableStream({
    type: "bytes",
    pull: (it) => left.length > 0 ? it.enqueue(left.shift()) : it.close(),
  });
  const contentType = "multipart/form-data; boundary=b";
  const contents = [];
  for await (const part of readMultipart(body, { contentType })) {
    let text = "";
    for await (const chunk of part.body) {
      text += new TextDecoder().decode(chunk.buffer.transfer());
    }
    contents.push(text);
  }
  assertEquals(contents, ["aaaabbbbcc\rddddee", "ffgg"]);
});
