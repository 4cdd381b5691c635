// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { existing, memoryPair } from "../endpoint/mod.ts";
import { encodeFrame, HpackEncoder } from "../http2/mod.ts";
import { frame } from "./_wire/framing.ts";
import { frameTrailers } from "./_wire/web.ts";
import * as grpc from "./mod.ts";

const bytes = { request: grpc.bytesCodec, response: grpc.bytesCodec };
const Service = grpc.defineService("test.Cut", {
  One: { kind: "unary", ...bytes },
  Many: { kind: "server-streaming", ...bytes },
});
const message = frame(0, encodeLatin1("answer"));
const OK = [["grpc-status", "0"]];
const headers = (fields, endStream) =>
  encodeFrame({
    type: "HEADERS",
    streamId: 1,
    fragment: new HpackEncoder().encode(fields),
    endStream,
    endHeaders: true,
  });

/** Options, what the server sends first, and what it sends once asked. */
const SAMPLES = {
  "gRPC": [
    {},
    encodeFrame({ type: "SETTINGS", ack: false, entries: [] }),
    concat([
      headers(
        [[":status", "200"], ["content-type", "application/grpc"]],
        false,
      ),
      encodeFrame({
        type: "DATA",
        streamId: 1,
        data: message,
        endStream: false,
      }),
      headers(OK, true),
    ]),
  ],
  // HTTP cannot tell that a body is short if it runs to the connection's end.
  "gRPC-Web": [
    { web: true },
    new Uint8Array(),
    concat([
      encodeLatin1(
        "HTTP/1.1 200 OK\r\ncontent-type: application/grpc-web\r\n\r\n",
      ),
      message,
      frameTrailers(OK),
    ]),
  ],
};

for (const [name, [options, greeting, reply]] of Object.entries(SAMPLES)) {
  Deno.test(`${name}: a response cut at any byte fails its call`, async () => {
    const question = encodeLatin1("question");
    const calls = [
      async ({ One }) => [await One(question)],
      ({ Many }) => Array.fromAsync(Many(question)),
    ];
    for (const call of calls) {
      for (let cut = 0; cut <= reply.length; cut++) {
        const [near, far] = memoryPair();
        using server = new TextPeer(far);
        await using channel = new grpc.Channel(existing(near), options);
        const calling = call(grpc.createClient(Service, channel))
          .catch((error) => error);
        await far.write(greeting);
        await server.until("question");
        await far.write(reply.subarray(0, cut));
        await far.closeWrite();
        const outcome = await calling;
        if (cut < reply.length) {
          assert(outcome instanceof grpc.GrpcError, `${cut}`);
        } else assertEquals(outcome, [encodeLatin1("answer")]);
      }
    }
  });
}
