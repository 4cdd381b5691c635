// Peers that make work without end. Each kind comes on several connections.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat, decodeLatin1 } from "../_internal/bytes.ts";
import { ErrorCode } from "../http2/mod.ts";
import { Channel, createClient } from "../mod.ts";
import { Opcode } from "../websocket/mod.ts";
import { scenario, together } from "./scenario.ts";
import { Stress } from "./service.ts";
import { mebibytes, MiB, SHORT } from "./target.ts";
import * as wire from "./wire.ts";

const COUNT = 5000;
const PEERS = SHORT ? 2 : 8;
const { reset, streams } = wire;
/** An answer to it means that the server put up with all before it. */
const LAST = { type: "PING", ack: false, data: new Uint8Array(8).fill(1) };
const repeat = (frame) => Array(COUNT).fill(frame);
const credit = (streamId, increment) => ({
  type: "WINDOW_UPDATE",
  streamId,
  increment,
});
/** As text, since the encoder refuses it. */
const noCredit = (streamId) =>
  decodeLatin1(wire.encode(credit(streamId, 1)).with(-1, 0));
const opened = (then) => (peer) =>
  streams(COUNT, (id) => [peer.request(id, "POST", "/wait"), then(id, peer)]);
const inflating = (copies, count) => (peer) => {
  const fields = Array(copies).fill(["a", "b".repeat(1900)]);
  const first = peer.request(1, "GET", "/", fields);
  const next = peer.request(3, "GET", "/", fields);
  return streams(count, (id) => id === 1 ? first : { ...next, streamId: id });
};
const continued = (size) => (peer) => [
  { ...peer.request(1), endHeaders: false },
  ...repeat({
    type: "CONTINUATION",
    streamId: 1,
    fragment: new Uint8Array(size),
    endHeaders: false,
  }),
];

const FLOODS = {
  "streams reset at once": opened(reset),
  "streams failed by a window of 0": opened(noCredit),
  "streams failed by too much window": opened((id) => credit(id, 2 ** 31 - 1)),
  "streams failed by a second head": opened((id, peer) => peer.request(id)),
  "streams past the limit": (peer) =>
    streams(COUNT * 6, (id) => peer.request(id, "GET", "/wait")),
  "heads that inflate": inflating(30, 200),
  "heads that inflate past the limit": inflating(100, 3000),
  "empty CONTINUATION": continued(0),
  "CONTINUATION": continued(100),
  "PING": () => repeat({ type: "PING", ack: false, data: new Uint8Array(8) }),
  "SETTINGS": () => repeat({ type: "SETTINGS", ack: false, entries: [] }),
  "WINDOW_UPDATE": () => Array(COUNT * 10).fill(credit(0, 1)),
  "empty DATA": (peer) => [
    peer.request(1, "POST", "/count"),
    ...repeat(peer.data(1, "")),
  ],
};

scenario("HTTP/2 floods get ENHANCE_YOUR_CALM", async (target) => {
  for (const [name, flood] of Object.entries(FLOODS)) {
    let bytes;
    await together(PEERS, async () => {
      using peer = await target.http2();
      bytes ??= concat([...flood(peer), LAST].map((it) => wire.encode(it)));
      const sending = peer.connection.write(bytes).catch(ignore);
      let frame;
      do frame = await peer.next(); while (
        frame && frame.type !== "GOAWAY" &&
        !(frame.type === "PING" && frame.data[0] === 1)
      );
      assertEquals(frame?.code, ErrorCode.ENHANCE_YOUR_CALM, name);
      await sending;
    });
  }
});

scenario("bursts within the budget are answered", async (target) => {
  using peer = await target.http2();
  const ping = { type: "PING", ack: false, data: new Uint8Array(8) };
  await peer.send(...Array(990).fill(ping), peer.request(1));
  assertEquals((await peer.response(1)).body, "Hello.");
  assertEquals(peer.frames.filter((it) => it.type === "PING").length, 990);
});

scenario("a busy client that cancels is not cut off", async (target) => {
  await using channel = new Channel(target.url(), { maxConnections: 1 });
  const { Echo, Wait, Chat } = createClient(Stress, channel);
  const bytes = Uint8Array.of(1);
  // It would fail with the connection.
  const over = Promise.withResolvers();
  const lasting = Array.fromAsync(Chat(async function* () {
    yield bytes;
    await over.promise;
    yield bytes;
  }()));
  await together(50, async () => {
    for (let round = 0; round < (SHORT ? 25 : 250); round++) {
      const controller = new AbortController();
      const calls = together(
        4,
        () => assertRejects(() => Wait(bytes, { signal: controller.signal })),
      );
      assertEquals([...await Echo(bytes)], [1]);
      controller.abort();
      await calls;
    }
  });
  over.resolve();
  assertEquals((await lasting).length, 2);
});

scenario("WebSocket pings and fragments do not pile up", async (target) => {
  const frames = {
    "unread pongs": { opcode: Opcode.PING, payload: new Uint8Array(125) },
    "empty fragments": { opcode: 0, payload: new Uint8Array(), fin: false },
    "tiny fragments": { opcode: 0, payload: new Uint8Array(1), fin: false },
  };
  for (const [name, frame] of Object.entries(frames)) {
    const before = await target.held();
    using peer = await target.http1();
    await peer.send(wire.upgradeHead("/socket"));
    await peer.until("\r\n\r\n");
    await peer.connection.write(
      wire.masked({ ...frames["tiny fragments"], opcode: Opcode.BINARY }),
    );
    const bytes = concat(Array(10_000).fill(wire.masked(frame)));
    await wire.pour(peer.connection, () => bytes, 16 * MiB);
    const cost = (await target.held()).memory - before.memory;
    assert(cost < 12 * MiB, `${name} cost ${mebibytes(cost)}`);
  }
}, { limits: { stallTimeout: 5000 } });
