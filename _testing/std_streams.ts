/**
 * Tercel's streams through the real `@std/streams` and `@std/bytes`. Only
 * `deno task test:jsr` runs this file, so its name does not end in `_test`.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { DelimiterStream, TextLineStream, toArrayBuffer } from "@std/streams";
import { concat as ownConcat } from "../_internal/bytes.ts";
import { Client, grpc, http2, serve } from "../mod.ts";

/** Cuts a stream after each occurrence of a byte, and loses nothing. */
const cutAfter = (byte: number) =>
  new DelimiterStream(Uint8Array.of(byte), { disposition: "suffix" });

for (const protocol of ["http1", "http2"] as const) {
  Deno.test(`${protocol} bodies pipe through std's streams`, async () => {
    await using server = await serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      ({ body }) => new Response(body!.pipeThrough(cutAfter(0xc3))),
    );
    await using client = new Client({ protocol });
    const lines = Array.from({ length: 500 }, (_, index) => `línea ${index}`);
    const { body } = await client.fetch(
      `http://127.0.0.1:${server.addr.port}`,
      { method: "POST", body: lines.join("\n") },
    );
    const received = body!.pipeThrough(new TextDecoderStream())
      .pipeThrough(new TextLineStream());
    assertEquals(await Array.fromAsync(received), lines);
  });
}

Deno.test("gRPC messages survive being cut inside their prefixes", async () => {
  const codec = grpc.jsonCodec<string>();
  const messages = ["one", "", "três"];
  const stream = ReadableStream.from(messages)
    .pipeThrough(new grpc.MessageEncoderStream(codec))
    .pipeThrough(cutAfter(0))
    .pipeThrough(new grpc.MessageDecoderStream(codec));
  assertEquals(await Array.fromAsync(stream), messages);
});

Deno.test("HTTP/2 frames gather to the same bytes", async () => {
  const frames = [1, 3].map((streamId): http2.Frame => (
    { type: "DATA", streamId, data: Uint8Array.of(streamId), endStream: true }
  ));
  const parts = frames.map((frame) => http2.encodeFrame(frame));
  const stream = ReadableStream.from(frames)
    .pipeThrough(new http2.FrameEncoderStream());
  assertEquals(new Uint8Array(await toArrayBuffer(stream)), concat(parts));
  assertEquals(ownConcat(parts), concat(parts));
});
