/**
 * Tercel's streams through the real `@std/streams` and `@std/bytes`. Only
 * `deno task test:jsr` runs this file, so its name does not end in `_test`.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { concat } from "@std/bytes";
import { FixedChunkStream, TextLineStream, toBytes } from "@std/streams";
import { concat as ownConcat } from "../_internal/bytes.ts";
import { Client, grpc, http2, serve } from "../mod.ts";

for (const protocol of ["http1", "http2"] as const) {
  Deno.test(`${protocol} bodies pipe through std's streams`, async () => {
    await using server = await serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      ({ body }) => new Response(body!.pipeThrough(new FixedChunkStream(7))),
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

Deno.test("gRPC messages survive being cut into single bytes", async () => {
  const codec = grpc.jsonCodec<string>();
  const messages = ["one", "", "três"];
  const stream = ReadableStream.from(messages)
    .pipeThrough(new grpc.MessageEncoderStream(codec))
    .pipeThrough(new FixedChunkStream(1))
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
  assertEquals(await toBytes(stream), concat(parts));
  assertEquals(ownConcat(parts), concat(parts));
});
