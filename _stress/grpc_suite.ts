/**
 * What one connection can cost a server through gRPC, gRPC-Web and Connect.
 *
 * @module
 */
import { gzipSync } from "node:zlib";
import { assert } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import { delay } from "../_testing/streams.ts";
import { COMPRESSED, frame } from "../grpc/_wire/framing.ts";
import { Http2ClientSession } from "../http2/mod.ts";
import { scenario, together } from "./scenario.ts";
import { mebibytes, MiB, SHORT, type Target } from "./target.ts";

const LARGEST = 4 * MiB;
const MOST_GROWTH = 128 * MiB;
/** Milliseconds. It allows for the steps of the CPU clock, and for compiling. */
const LONGEST_STALL = 60;
const GRPC = { "content-type": "application/grpc" };
const GZIP = { ...GRPC, "grpc-encoding": "gzip" };
const CONNECT = { "content-type": "application/proto" };

async function connect(target: Target) {
  const session = new Http2ClientSession(await target.connect());
  await session.ready;
  return session;
}

function open(session, method: string, headers: object, body: Uint8Array) {
  const exchange = session.request({
    method: "POST",
    scheme: "http",
    authority: "a",
    path: `/stress.Stress/${method}`,
    fields: Object.entries(headers),
  });
  exchange.response.catch(ignore);
  exchange.write(body);
  return exchange;
}

/** Sends a whole call, and gives the size of the response's body. */
async function complete(session, method, headers, body): Promise<number> {
  const exchange = open(session, method, headers, body);
  exchange.end();
  let size = 0;
  for (let chunk; (chunk = await exchange.read());) size += chunk.length;
  return size;
}

const zeros = new Uint8Array(LARGEST);
const bomb = frame(COMPRESSED, gzipSync(zeros));

/** Each opens 256 streams that never end, and reads nothing. */
const HOARDS = {
  "gRPC messages that lack their last byte": [
    "Chat",
    GRPC,
    frame(0, zeros).subarray(0, -1),
  ],
  "whole gRPC messages on streams that stay open": [
    "Echo",
    GRPC,
    frame(0, zeros),
  ],
  "inflated gRPC messages on streams that stay open": ["Echo", GZIP, bomb],
  "gRPC messages whose echoes go unread": ["Chat", GRPC, frame(0, zeros)],
  "inflated messages whose echoes go unread": ["Chat", {
    "content-type": "application/connect+proto",
    "connect-content-encoding": "gzip",
    "connect-accept-encoding": "identity",
  }, concat([bomb, bomb])],
  "Connect bodies that stay open": ["Echo", CONNECT, zeros],
} as const;

for (const [name, [method, headers, body]] of Object.entries(HOARDS)) {
  if (SHORT && !/^(whole|inflated messages)/.test(name)) continue;
  scenario(`256 of the largest ${name}`, async (target) => {
    const before = target.resident;
    const session = await connect(target);
    for (let n = 0; n < 256; n++) open(session, method, headers, body);
    await delay(SHORT ? 500 : 4000);
    const growth = target.resident - before;
    session.close();
    await session.closed;
    if (!SHORT) console.log(`grew by ${mebibytes(growth)}`);
    assert(growth < MOST_GROWTH, `The server grew by ${mebibytes(growth)}`);
  });
}

const ECHOES = {
  plain: [GRPC, frame(0, zeros)],
  compressed: [GZIP, bomb],
} as const;

for (const [name, [headers, body]] of SHORT ? [] : Object.entries(ECHOES)) {
  scenario(
    `${name} messages of the largest size, echoed on many streams`,
    async (target) => {
      const before = target.resident;
      await using session = await connect(target);
      const sizes = await together(
        256,
        () => complete(session, "Echo", headers, body),
      );
      assert(sizes.every((size) => size > 1000));
      await target.held();
      const growth = target.peak - before;
      if (!SHORT) console.log(`grew by ${mebibytes(growth)}`);
      assert(
        growth < MOST_GROWTH,
        `The server grew by ${mebibytes(growth)}`,
      );
    },
  );
}

const IDLE_CALLS = {
  gRPC: ["Relay", GRPC, frame(0, zeros.subarray(0, MiB))],
  "gRPC subscription": ["Watch", GRPC, frame(0, zeros.subarray(0, MiB))],
  "compressed gRPC": [
    "Relay",
    GZIP,
    frame(COMPRESSED, gzipSync(zeros.subarray(0, MiB))),
  ],
  Connect: [
    "Relay",
    { "content-type": "application/connect+proto" },
    frame(0, zeros.subarray(0, MiB)),
  ],
} as const;

for (const [name, [method, headers, body]] of Object.entries(IDLE_CALLS)) {
  if (SHORT && !name.startsWith("gRPC")) continue;
  scenario(
    `idle ${name} calls keep no message that they answered`,
    async (target) => {
      const before = (await target.held()).memory;
      await using session = await connect(target);
      const calls = await together(64, async () => {
        const exchange = open(session, method, headers, body);
        const first = await exchange.read();
        let left = 5 + new DataView(first.buffer).getUint32(1) - first.length;
        while (left > 0) left -= (await exchange.read()).length;
        return exchange;
      });
      const kept = (await target.held()).memory - before;
      for (const exchange of calls) exchange.end();
      assert(kept < 16 * MiB, `The server kept ${mebibytes(kept)}`);
    },
  );
}

const noise = Uint8Array.from(zeros, () => 97 + Math.random() * 26);
const tiny = frame(COMPRESSED, gzipSync(zeros.subarray(0, 60_000)));

/** Each is much work for the server and little for the peer. */
const FLOODS = {
  "empty messages": [
    "Chat",
    GRPC,
    zeros.subarray(0, SHORT ? 500_000 : 4_000_000),
  ],
  "small compressed messages": [
    "Chat",
    GZIP,
    concat(Array(SHORT ? 500 : 10_000).fill(tiny)),
  ],
  "empty gzip members": [
    "Echo",
    GZIP,
    frame(COMPRESSED, concat(Array(200_000).fill(gzipSync("")))),
  ],
  "a response that is slow to compress": ["Echo", GZIP, frame(0, noise)],
  "base64 that is padded in every group": [
    "Chat",
    { "content-type": "application/grpc-web-text" },
    encodeLatin1("AA==".repeat(SHORT ? 200_000 : 1_000_000)),
  ],
} as const;

scenario("floods of messages never hold the event loop", async (target) => {
  await using session = await connect(target);
  for (const [name, [method, headers, body]] of Object.entries(FLOODS)) {
    await target.held();
    assert(await complete(session, method, headers, body) > 0, name);
    const { stall } = await target.held();
    if (!SHORT) console.log(`${name}: ${stall.toFixed(0)} ms`);
    assert(stall < LONGEST_STALL, `${name} held the loop for ${stall} ms`);
  }
}, { watchStalls: true });
