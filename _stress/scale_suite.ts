// Ten times the size or count may cost ten times as much, and not a hundred.
import { assert, assertEquals } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { Channel, connectWebSocket, createClient } from "../mod.ts";
import { Opcode } from "../websocket/mod.ts";
import { scenario, together, withTarget } from "./scenario.ts";
import { Stress } from "./service.ts";
import { KiB, mebibytes, MiB } from "./target.ts";
import { drip, encode, head, masked, streams, upgradeHead } from "./wire.ts";

/** Well above ten, for noise, and well below what a square would give. */
const MOST = 30;

const limits = {
  maxConcurrentStreams: 2560,
};

async function exchange(target, bytes, end) {
  using peer = await target.http1();
  await Promise.all([peer.connection.write(bytes), peer.until(end)]);
}

const WORK = {
  "pipelined requests": [500, (target, count) =>
    exchange(
      target,
      encode(head("GET", "/").repeat(count), head("GET", "/slow/0?end")),
      "?end",
    )],
  // No further: the runtime's `Headers` takes time by the square of its size.
  "header fields": [25, (target, count) => {
    const request = head("GET", "/", ...streams(count, (n) => `x${n}: y`));
    const bytes = encode(request.repeat(50), head("GET", "/slow/0?end"));
    return exchange(target, bytes, "?end");
  }],
  "head bytes, one at a time": [2 * KiB, async (target, size) => {
    using peer = await target.http1();
    const bytes = encode(head("GET", "/", `x: ${"y".repeat(size)}`));
    await drip(peer.connection, bytes, 0);
    await peer.until("Hello.");
  }],
  "one-byte chunks": [20_000, (target, count) =>
    exchange(
      target,
      encode(
        head("POST", "/count", "transfer-encoding: chunked"),
        `${"1\r\nx\r\n".repeat(count)}0\r\n\r\n`,
      ),
      `${count} bytes.`,
    )],
  "upload bytes": [4 * MiB, (target, size) =>
    exchange(
      target,
      concat([
        encode(head("POST", "/count", `content-length: ${size}`)),
        new Uint8Array(size),
      ]),
      `${size} bytes.`,
    )],
  "streams at once": [256, async (target, count) => {
    using peer = await target.http2();
    await peer.send(
      ...streams(count, (id) => peer.request(id, "GET", "/slow/50?a")),
    );
    for (let n = 0; n < count; n++) await peer.until("DATA");
  }],
  "WebSocket fragments": [20_000, (target, count) => {
    const part = (opcode, fin) => masked({ opcode, fin, payload: encode("x") });
    const bytes = concat([
      encode(upgradeHead("/socket/size")),
      part(Opcode.TEXT, false),
      concat(Array(count - 2).fill(part(Opcode.CONTINUATION, false))),
      part(Opcode.CONTINUATION, true),
    ]);
    return exchange(target, bytes, `${count}`);
  }],
  "WebSocket message bytes": [3 * MiB, async (target, size) => {
    await using socket = await connectWebSocket(target.url("/socket/size"));
    await socket.send(new Uint8Array(size));
    assertEquals(await socket.receive(), `${size}`);
  }],
  "gRPC messages": [1000, async (target, count) => {
    await using channel = new Channel(target.url());
    const replies = createClient(Stress, channel)
      .Chat(Array(count).fill(new Uint8Array(100)));
    assertEquals((await Array.fromAsync(replies)).length, count);
  }],
  "query pairs": [1000, (target, count) => {
    const body = streams(count, (n) => `a[][k${n}]=v`).join("&");
    const start = head("POST", "/query", `content-length: ${body.length}`);
    return exchange(target, encode(start, body), "Decoded.");
  }],
};

// With no other client, whose requests would be counted too.
withTarget("CPU time grows in line with sizes and counts", async (target) => {
  for (const [name, [usual, work]] of Object.entries(WORK)) {
    const measure = async (size) => {
      const start = target.cpuTime;
      await work(target, size);
      return target.cpuTime - start;
    };
    await work(target, usual * 10); // Compiles the code.
    // Ten small runs against one large, since the clock is coarse.
    let small = 0;
    for (let run = 0; run < 10; run++) small += await measure(usual) / 10;
    const large = Math.min(
      await measure(usual * 10),
      await measure(usual * 10),
    );
    const ratio = large / small;
    console.log(`${usual} and ${usual * 10} ${name}: ${ratio.toFixed(1)}x`);
    assert(ratio < MOST, name);
  }
  await target.assertAtRest();
  await target.stop();
}, { limits });

const HOLDERS = {
  async "idle HTTP/1 connections"(target) {
    const peer = await target.http1();
    await peer.send(head("GET", "/"));
    await peer.until("Hello.");
    return peer;
  },
  async "HTTP/2 connections with a request"(target) {
    const peer = await target.http2();
    await peer.send(peer.request(1, "GET", "/wait"));
    await peer.sync();
    return peer;
  },
  async "WebSockets"(target) {
    const peer = await target.http1();
    await peer.send(upgradeHead("/socket"));
    await peer.until("\r\n\r\n");
    return peer;
  },
};

for (const [name, hold] of Object.entries(HOLDERS)) {
  scenario(`memory grows in line with ${name}`, async (target) => {
    using peers = new DisposableStack();
    const add = async (count) => {
      await together(count, async () => peers.use(await hold(target)));
      return (await target.held()).memory;
    };
    const start = await add(20);
    const small = await add(80) - start;
    const large = await add(720) - start;
    console.log(`80: ${mebibytes(small)}, 800: ${mebibytes(large)}`);
    assert(large < 800 * 32 * KiB);
    assert(large < MOST * Math.max(small, 80 * 2 * KiB));
  });
}
