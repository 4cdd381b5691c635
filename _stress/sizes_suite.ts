// Each default limit on a size or a count: at it, and just past it.
import { constants, deflateRawSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { ErrorCode } from "../http2/mod.ts";
import * as net from "../mod.ts";
import { decodeClose, Framer, Opcode, Rsv } from "../websocket/mod.ts";
import { scenario, together } from "./scenario.ts";
import { Stress } from "./service.ts";
import { KiB, mebibytes, MiB } from "./target.ts";
import { call, head, masked, reset, streams, upgradeHead } from "./wire.ts";

const text = (size) => "a".repeat(size);

scenario("HTTP/1 heads and trailers", async (target) => {
  const chunked = (trailers) =>
    head("POST", "/count", "transfer-encoding: chunked") +
    `0\r\n${trailers.join("\r\n")}\r\n\r\n`;
  const cases = [
    [414, (over) => head("GET", `/${text(32 * KiB - 14 + over)}`)],
    [431, (over) => head("GET", "/", `x: ${text(64 * KiB - 14 + over)}`)],
    [431, (over) => head("GET", "/", ...Array(255 + over).fill("x: y"))],
    [431, (over) => chunked([`x: ${text(64 * KiB - 5 + over)}`])],
    [431, (over) => chunked(Array(256 + over).fill("x: y"))],
  ];
  for (const [refusal, make] of cases) {
    await together(20, async (index) => {
      const over = index % 2;
      using peer = await target.http1(index % 4 > 1);
      await peer.send(make(over));
      const [, status] = (await peer.until("\r\n")).split(" ");
      assertEquals(Number(status), over ? refusal : 200, `${make}`);
      if (over) await peer.rest();
    });
  }
});

scenario("HTTP/2 heads", async (target) => {
  // RFC 9113 §6.5.2 adds 32 bytes to each field: these five come to 207.
  const cases = [
    [414, (over) => [`/${text(32 * KiB - 1 + over)}`, []]],
    [431, (over) => ["/", [["x", text(64 * KiB - 207 + over)]]]],
    [431, (over) => ["/", Array(256 + over).fill(["x", "y"])]],
  ];
  using peer = await target.http2();
  let streamId = -1;
  for (const [refusal, make] of cases) {
    for (const over of [1, 0]) {
      const first = peer.request(streamId += 2, "GET", ...make(over));
      const block = first.fragment;
      for (let at = 0; at < block.length; at += 16 * KiB) {
        await peer.send({
          ...(at === 0 ? first : { type: "CONTINUATION", streamId }),
          fragment: block.subarray(at, at + 16 * KiB),
          endHeaders: at + 16 * KiB >= block.length,
        });
      }
      const { status } = await peer.response(streamId);
      assertEquals(status, over ? refusal : 200, `${make}`);
    }
  }
});

scenario(
  "HTTP/2 streams, with handlers that outlive a reset",
  async (target) => {
    using peer = await target.http2();
    await peer.send(...streams(257, (id) => peer.request(id, "GET", "/wait")));
    const { streamId, code } = await peer.until("RST_STREAM");
    assertEquals([streamId, code], [513, ErrorCode.REFUSED_STREAM]);

    using other = await target.http2();
    await other.send(
      ...streams(256, (id) => other.request(id, "GET", "/slow/4000")),
    );
    await other.sync();
    await other.send(
      ...streams(256, reset),
      other.request(513, "GET", "/slow/4000"),
      other.request(515),
    );
    const refusal = await other.until("RST_STREAM");
    assertEquals(refusal, { ...reset(513), code: ErrorCode.REFUSED_STREAM });
    assertEquals((await other.response(515)).body, "Hello.");
  },
);

scenario("what one HTTP/2 connection leaves unread", async (target) => {
  const before = await target.held();
  using peer = await target.http2();
  const data = new Uint8Array(16 * KiB);
  for (const streamId of streams(256, (id) => id)) {
    await peer.send(
      peer.request(streamId, "POST", "/wait"),
      ...Array(8).fill({ type: "DATA", streamId, data, endStream: false }),
    );
  }
  await peer.sync();
  const cost = (await target.held()).memory - before.memory;
  console.log(`256 full windows cost ${mebibytes(cost)}`);
  assert(cost < 40 * MiB);
  await peer.send(peer.data(1, "x"));
  const { streamId, code } = await peer.until("RST_STREAM");
  assertEquals([streamId, code], [1, ErrorCode.FLOW_CONTROL_ERROR]);
});

scenario("WebSocket messages, plain and inflated", async (target) => {
  for (const compression of [false, true]) {
    await using socket = await net.connectWebSocket(
      target.url("/socket/size"),
      {
        compression,
      },
    );
    await socket.send(new Uint8Array(32 * MiB));
    assertEquals(await socket.receive(), `${32 * MiB}`);
    socket.send(new Uint8Array(32 * MiB + 1));
    assertEquals((await socket.closed).code, 1009);
  }
});

scenario("a WebSocket message that inflates to 1 GiB", async (target) => {
  const part = deflateRawSync(new Uint8Array(MiB), {
    finishFlush: constants.Z_FULL_FLUSH,
  });
  const payload = concat(Array(1024).fill(part)).subarray(0, -4);
  for (let round = 0; round < 4; round++) {
    using peer = await target.http1();
    await peer.send(
      upgradeHead("/socket", "sec-websocket-extensions: permessage-deflate"),
    );
    await peer.until("\r\n\r\n");
    await peer.connection.write(
      masked({ opcode: Opcode.BINARY, rsv: Rsv.RSV1, payload }),
    );
    const frames = new Framer(peer.connection, { role: "client" });
    const { value } = await frames[Symbol.asyncIterator]().next();
    assertEquals(decodeClose(value.payload).code, 1009);
  }
});

scenario("gRPC messages, plain and inflated", async (target) => {
  await using channel = new net.Channel(target.url(), {
    maxReceiveMessageSize: Infinity,
  });
  const { Echo } = net.createClient(Stress, channel);
  for (const compression of ["identity", "gzip", "deflate"]) {
    const echo = (size) => Echo(new Uint8Array(size), { compression });
    const { code } = await assertRejects(
      () => echo(4 * MiB + 1),
      net.GrpcError,
    );
    assertEquals(code, net.Status.RESOURCE_EXHAUSTED);
    assertEquals((await echo(4 * MiB)).length, 4 * MiB);
  }
});

scenario("256 gRPC messages that each inflate to 15 MiB", async (target) => {
  const packed = gzipSync(new Uint8Array(15 * MiB));
  const data = concat([Uint8Array.of(1, 0, 0, 0, 0), packed]);
  new DataView(data.buffer).setUint32(1, packed.length);
  using peer = await target.http2();
  await peer.send(...streams(256, (streamId) => [
    call(peer, streamId, "Echo", ["grpc-encoding", "gzip"]),
    { type: "DATA", streamId, data, endStream: true },
  ]));
  for (const id of streams(256, (id) => id)) {
    const { headers } = await peer.response(id);
    assertEquals(headers["grpc-status"], `${net.Status.RESOURCE_EXHAUSTED}`);
  }
});

scenario("queries", async (target) => {
  await using client = new net.Client();
  const cases = [
    (over) => `a${"[b]".repeat(7 + over)}=c`,
    (over) => Array(10_000 + over).fill("a[]=b").join("&"),
  ];
  for (const make of cases) {
    for (const over of [0, 1]) {
      const init = { method: "POST", body: make(over) };
      const response = await client.fetch(target.url("/query"), init);
      assertEquals(response.status, over ? 400 : 200, await response.text());
    }
  }
});
