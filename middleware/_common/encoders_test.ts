// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { concat } from "../../_internal/bytes.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { encodeStream } from "./encoders.ts";

// Only a window of over 16 KiB sees that the second half repeats the first.
const half = crypto.getRandomValues(new Uint8Array(16 * 1024));
const body = concat([half, half]);

for (
  const [coding, decode] of [["gzip", gunzipSync], ["br", brotliDecompressSync]]
) {
  Deno.test(`${coding} gets a small window while many streams are open`, async () => {
    async function encodedSize() {
      const stream = encodeStream(coding, ReadableStream.from([body]));
      const bytes = concat(await Array.fromAsync(stream));
      assertEquals(new Uint8Array(decode(bytes)), body);
      return bytes.length;
    }
    const open = Array.from(
      { length: 32 },
      () => encodeStream(coding, ReadableStream.from([body, body])).getReader(),
    );
    for (const reader of open) await reader.read();
    assert(await encodedSize() > body.length);
    for (const reader of open) await reader.cancel();
    await nextTurn();
    assert(await encodedSize() < body.length * 0.6);
  });
}
