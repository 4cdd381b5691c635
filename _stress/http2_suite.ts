// The cheapest inputs that fill one HTTP/2 connection's memory or hold the loop.
import { assert, assertEquals } from "@std/assert";
import { constants, deflateRawSync, gzipSync } from "node:zlib";
import { ignore } from "../_internal/async.ts";
import { concat, decodeLatin1 } from "../_internal/bytes.ts";
import { delay } from "../_testing/streams.ts";
import { getField } from "../http/mod.ts";
import { Http2ClientSession, SettingId } from "../http2/mod.ts";
import { Opcode, Rsv } from "../websocket/mod.ts";
import { scenario, together } from "./scenario.ts";
import { KiB, mebibytes, MiB, SHORT } from "./target.ts";
import { call, encode, masked, reset, streams } from "./wire.ts";

const MOST_MEMORY = 128 * MiB;
/** The aim is 10 ms. This leaves room for the measure's error and a collection. */
const LONGEST_STALL = 50;
const HEAD = { scheme: "http", authority: "a" };

function grpcHead(method) {
  const fields = [
    ["content-type", "application/grpc"],
    ["grpc-encoding", "gzip"],
  ];
  return { ...HEAD, method: "POST", path: `/stress.Stress/${method}`, fields };
}

function socketHead(path) {
  const fields = [
    ["sec-websocket-version", "13"],
    ["sec-websocket-extensions", "permessage-deflate"],
  ];
  return { ...HEAD, method: "GET", upgrade: "websocket", path, fields };
}

function grpcMessage(size) {
  const body = gzipSync(new Uint8Array(size));
  const message = concat([Uint8Array.of(1, 0, 0, 0, 0), body]);
  new DataView(message.buffer).setUint32(1, body.length);
  return message;
}

function socketMessage(size, compressed) {
  let payload = new Uint8Array(size);
  if (compressed) {
    payload = deflateRawSync(payload, { finishFlush: constants.Z_SYNC_FLUSH })
      .subarray(0, -4);
  }
  const rsv = compressed ? Rsv.RSV1 : 0;
  return masked({ opcode: Opcode.BINARY, rsv, payload });
}

/** Opens 256 streams on one connection, and queues `bytesOf(index)` on each. */
async function send(session, head, bytesOf) {
  await session.ready;
  return await together(256, async (index) => {
    const exchange = session.request(head, head.upgrade && null);
    if (head.upgrade) assertEquals((await exchange.response).status, 200);
    exchange.write(bytesOf(index));
    return exchange;
  });
}

/** Waits until the server has done all that it can with what was sent. */
async function untilQuiet(target, session) {
  for (let quiet = 0; quiet < 3;) {
    const before = target.cpuTime;
    // The ping queues behind whatever the client still has to send.
    await Promise.all([delay(SHORT ? 50 : 200), session.ping()]);
    quiet = target.cpuTime - before < (SHORT ? 10 : 30) ? quiet + 1 : 0;
  }
}

/** A scenario in which one connection must add little to the resident size. */
function memoryScenario(name, settings, run, options) {
  scenario(name, async (target) => {
    const idle = await target.held();
    const before = target.resident;
    await using session = new Http2ClientSession(await target.connect(), {
      settings,
    });
    await run(session);
    await untilQuiet(target, session);
    const added = target.peak - before;
    const live = (await target.held()).memory - idle.memory;
    console.log(
      `It added ${mebibytes(added)}, of which ${mebibytes(live)} stay in use`,
    );
    assert(added < MOST_MEMORY);
    assert(session.reusable);
  }, options);
}

const unfinished = socketMessage(32 * MiB, false).subarray(0, -1);
const NO_WINDOW = { initialWindowSize: 0 };

/** Each of 256 streams must get to its end, so nothing may deadlock. */
const LARGE = SHORT ? 256 * KiB : 4 * MiB;

for (
  const size of SHORT
    ? [LARGE]
    : [16 * KiB, 32 * KiB, 64 * KiB, 768 * KiB, LARGE]
) {
  const count = Math.floor(LARGE / size);
  memoryScenario(
    `256 streams of compressed gRPC messages of ${size / KiB} KiB`,
    {},
    async (session) => {
      const chunk = concat(Array(count).fill(grpcMessage(size)));
      const calls = await send(session, grpcHead("Count"), () => chunk);
      for (const exchange of calls) exchange.end();
      for (const exchange of calls) {
        assertEquals((await exchange.read()).at(-1), count % 256);
      }
    },
    // The handler keeps no message, which Tercel cannot know.
    { grpc: { maxInflationPerConnection: 512 * MiB } },
  );
  memoryScenario(
    `256 streams of compressed WebSocket messages of ${size / KiB} KiB`,
    {},
    async (session) => {
      const chunk = concat(Array(count).fill(socketMessage(size, true)));
      const answer = `\x81${String.fromCharCode(`${size}`.length)}${size}`;
      const head = socketHead("/relay/size");
      for (const exchange of await send(session, head, () => chunk)) {
        let answers = "";
        while (answers.length < answer.length * count) {
          answers += decodeLatin1(await exchange.read());
        }
        assertEquals(answers, answer.repeat(count));
      }
    },
  );
}

memoryScenario(
  "256 loops that each keep an echoed message of 128 KiB",
  {},
  async (session) => {
    const message = socketMessage(128 * KiB, true);
    const sockets = await send(session, socketHead("/socket"), () => message);
    for (const exchange of sockets) assert(await exchange.read());
  },
);

const WAITING_LOOPS = {
  gRPC: [grpcHead("Chat"), grpcMessage(4 * MiB)],
  WebSocket: [socketHead("/socket/size"), socketMessage(4 * MiB, true)],
};

for (const [name, [head, message]] of Object.entries(WAITING_LOOPS)) {
  if (SHORT) break;
  scenario(
    `256 ${name} loops that wait after a message of 4 MiB`,
    async (target) => {
      const idle = await target.held();
      await using session = new Http2ClientSession(await target.connect());
      const exchanges = await send(session, head, () => message);
      await Promise.all(exchanges.map((exchange) => exchange.read()));
      await untilQuiet(target, session);
      const live = (await target.held()).memory - idle.memory;
      console.log(`${mebibytes(live)} stay in use`);
      // The message that passes the limit is still delivered.
      assert(live < MOST_MEMORY + 16 * MiB);
    },
  );
}

for (const path of SHORT ? [] : ["/relay", "/events"]) {
  for (const size of [8 * KiB, 40 * KiB, 768 * KiB, 4 * MiB]) {
    memoryScenario(
      `256 streams of ${
        size / KiB
      } KiB messages to ${path}, echoed at full speed`,
      {},
      async (session) => {
        const count = Math.floor(4 * MiB / size);
        const chunk = concat(Array(count).fill(socketMessage(size, false)));
        const sockets = await send(session, socketHead(path), () => chunk);
        await Promise.all(sockets.map(async (exchange) => {
          for (let left = size * count; left > 0;) {
            left -= (await exchange.read()).length;
          }
        }));
      },
      { register: path === "/events" },
    );
  }
}

memoryScenario(
  "256 WebSocket messages that never get their last byte",
  {},
  (session) => send(session, socketHead("/relay"), () => unfinished),
);

for (const size of SHORT ? [MiB] : [32 * KiB, 4 * MiB, 32 * MiB]) {
  memoryScenario(
    `256 streams of compressed WebSocket messages of ${
      size / KiB
    } KiB whose echo is not read`,
    NO_WINDOW,
    (session) => {
      const message = socketMessage(size, true);
      const count = Math.ceil(160 * KiB / message.length);
      const chunk = concat(Array(count).fill(message));
      // These inflate to far more than any limit. The others fill their windows.
      const inflating = (SHORT ? 16 : 512) * MiB / size;
      return send(
        session,
        socketHead("/relay"),
        (index) => index < inflating ? chunk : unfinished,
      );
    },
  );
}

memoryScenario(
  "256 uploads whose echo is not read",
  NO_WINDOW,
  (session) => {
    const head = { ...HEAD, method: "POST", path: "/echo", fields: [] };
    return send(session, head, () => unfinished);
  },
);

for (const coding of ["gzip", "br"]) {
  memoryScenario(
    `under register, 256 ${coding} responses that are not read`,
    NO_WINDOW,
    async (session) => {
      await session.ready;
      const fields = [["accept-encoding", coding]];
      const head = { ...HEAD, method: "GET", path: "/text", fields };
      const heads = await together(256, () => session.request(head).response);
      assertEquals(getField(heads[0].fields, "content-encoding"), coding);
    },
    { register: true },
  );
}

memoryScenario(
  "under register, 256 event-style WebSockets whose echo is not read",
  NO_WINDOW,
  (session) => {
    const chunk = concat(Array(64).fill(socketMessage(30 * KiB, false)));
    return send(session, socketHead("/events"), () => chunk);
  },
  { register: true },
);

memoryScenario(
  "under register, 256 idle event-style WebSockets that have echoed 1 MiB",
  {},
  async (session) => {
    const message = socketMessage(MiB, false);
    const idle = () => new Uint8Array();
    for (const exchange of await send(session, socketHead("/events"), idle)) {
      exchange.write(message);
      for (let size = 0; size < MiB;) size += (await exchange.read()).length;
    }
  },
  { register: true },
);

const oneByte = (peer) => peer.data(1, "x");
const open = (peer) =>
  streams(256, (id) => peer.request(id, "POST", id === 1 ? "/count" : "/wait"));
/** Ten bytes of DATA earn the right to one frame that does no useful work. */
const paidFor = (make) => (peer) => [
  ...open(peer),
  ...Array.from({ length: 6000 }, (_, n) => [oneByte(peer), make(n)]).flat(),
];

const COSTLY_FRAMES = {
  "changes of the initial window": paidFor((n) => ({
    type: "SETTINGS",
    ack: false,
    entries: [[SettingId.initialWindowSize, 1000 + n]],
  })),
  "GOAWAY frames": paidFor(() => ({
    type: "GOAWAY",
    lastStreamId: 0,
    code: 0,
    debugData: new Uint8Array(),
  })),
  "one-byte DATA frames": (peer) => [
    ...open(peer),
    ...Array(100_000).fill(oneByte(peer)),
  ],
  "heads with all the fields allowed": (peer) => {
    const fields = Array.from({ length: 255 }, (_, n) => [`x${n % 60}`, "y"]);
    return streams(256, (id) => peer.request(id, "GET", "/", fields));
  },
  "blocks of two-byte fields": (peer) => {
    // Each adds an entry to the HPACK table, with a name from the static one.
    const fragment = concat(Array(8 * KiB).fill(Uint8Array.of(0x50, 0)));
    return streams(16, (streamId) => [
      { ...peer.request(streamId), fragment, endHeaders: false },
      { type: "CONTINUATION", streamId, fragment, endHeaders: true },
    ]);
  },
  "calls that are reset at once": (peer) =>
    streams(900, (id) => [call(peer, id, "Wait"), reset(id)]),
};

scenario("costly frames do not hold the event loop", async (target) => {
  for (const [name, make] of Object.entries(COSTLY_FRAMES)) {
    // The best of three, since the first compiles code and any may meet a collection.
    let stall = Infinity;
    const goodEnough = SHORT ? LONGEST_STALL : 10;
    for (let round = 0; round < 3 && stall >= goodEnough; round++) {
      using peer = await target.http2();
      const bytes = concat(make(peer).map((frame) => encode(frame)));
      await target.held();
      await peer.connection.write(bytes).catch(ignore);
      await peer.sync();
      stall = Math.min(stall, (await target.held()).stall);
    }
    console.log(`${name}: ${stall.toFixed(0)} ms`);
    assert(stall < LONGEST_STALL, name);
  }
}, { watchStalls: true });
