// Peers that wait. The full form waits out the default limits, all at once.
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import { existing, tcp, tls } from "../endpoint/mod.ts";
import { DEFAULT_LIMITS } from "../http/mod.ts";
import { ErrorCode, PREFACE, SettingId } from "../http2/mod.ts";
import { Opcode } from "../websocket/mod.ts";
import { scenario, together, trust, withTarget } from "./scenario.ts";
import { MiB, SHORT } from "./target.ts";
import {
  drain,
  drip,
  encode,
  head,
  masked,
  pour,
  streams,
  upgradeHead,
} from "./wire.ts";

const limits = SHORT
  ? {
    handshakeTimeout: 5000,
    headTimeout: 5000,
    idleTimeout: 7000,
    stallTimeout: 6000,
    shutdownTimeout: 3000,
  }
  : DEFAULT_LIMITS;
const { handshakeTimeout, headTimeout, idleTimeout, stallTimeout } = limits;
/** The share of a limit that is still within it, with room for a busy machine. */
const WITHIN = SHORT ? 0.4 : 0.9;
const upload = (size) => head("POST", "/count", `content-length: ${size}`);

/** Checks that a wait ended by this limit: not before it, nor long after. */
async function takes(limit, wait) {
  const start = performance.now();
  const result = await wait();
  const time = performance.now() - start;
  assert(time > limit * 0.8 && time < limit + 15_000, `${time} of ${limit} ms`);
  return result;
}

const PEERS = {
  async "a head a byte at a time, within the limit"(target) {
    using peer = await target.http1();
    const bytes = encode(head("GET", "/"));
    await drip(peer.connection, bytes, headTimeout * WITHIN / bytes.length);
    await peer.until("Hello.");
  },
  async "a head a byte at a time, past it"(target) {
    using peer = await target.http1();
    const bytes = encode(head("GET", "/", `x: ${"y".repeat(200)}`));
    const sending = drip(peer.connection, bytes, headTimeout / 30);
    await takes(headTimeout, () => peer.until("HTTP/1.1 408"));
    peer.connection.close();
    await sending;
  },
  async "an HTTP/2 head a byte at a time, past it"(target) {
    using peer = await target.http2();
    const bytes = encode(peer.request(1, "GET", `/${"y".repeat(300)}`));
    const sending = drip(peer.connection, bytes, headTimeout / 30);
    await takes(headTimeout, () => peer.until("GOAWAY"));
    peer.connection.close();
    await sending;
  },
  async "a body a byte at a time, for longer than a stall"(target) {
    using peer = await target.http1();
    await peer.send(upload(12));
    await drip(peer.connection, new Uint8Array(12), stallTimeout / 10);
    await peer.until("12 bytes.");
  },
  async "the same on HTTP/2"(target) {
    using peer = await target.http2();
    await peer.send(peer.request(1, "POST", "/count"));
    for (let sent = 1; sent <= 12; sent++) {
      await delay(stallTimeout / 10);
      await peer.send(peer.data(1, "x", sent === 12));
    }
    assertEquals((await peer.response(1)).body, "12 bytes.");
  },
  async "a body that pauses within the limit"(target) {
    using peer = await target.http1();
    await peer.send(upload(1));
    await delay(stallTimeout * WITHIN);
    await peer.send("x");
    await peer.until("1 bytes.");
  },
  async "a body that stops"(target) {
    using peer = await target.http1();
    await peer.send(`${upload(2)}x`);
    assert(!(await takes(stallTimeout, () => peer.rest())).includes(" 200 "));
  },
  async "an HTTP/2 body that stops"(target) {
    using peer = await target.http2();
    await peer.send(peer.request(1, "POST", "/count"), peer.data(1, "x"));
    await takes(stallTimeout, () => peer.until("RST_STREAM"));
  },
  async "windows that never open"(target) {
    using peer = await target.http2([[SettingId.initialWindowSize, 0]]);
    await peer.send(
      ...streams(32, (id) => peer.request(id, "GET", "/zeros/9e9")),
    );
    const { code } = await takes(stallTimeout, () => peer.until("RST_STREAM"));
    assertEquals(code, ErrorCode.CANCEL);
  },
  ...Object.fromEntries([false, true].map((secure) => [
    `pipelining without reading${secure ? ", under TLS" : ""}`,
    async (target) => {
      using peer = await target.http1(secure);
      const bytes = encode(head("GET", "/zeros/1e6").repeat(1000));
      const sending = () => pour(peer.connection, () => bytes, 256 * MiB);
      assert(await takes(stallTimeout, sending));
    },
  ])),
  async "open windows without reading"(target) {
    using peer = new TextPeer(await target.connect());
    using sample = await target.http2();
    const most = 2 ** 31 - 1;
    await peer.connection.write(encode(
      PREFACE,
      {
        type: "SETTINGS",
        ack: false,
        entries: [[SettingId.initialWindowSize, most]],
      },
      { type: "SETTINGS", ack: true, entries: [] },
      { type: "WINDOW_UPDATE", streamId: 0, increment: most - 65_535 },
      ...streams(32, (id) => sample.request(id, "GET", "/zeros/9e9")),
    ));
    // Only a write can tell that it has been dropped.
    const probe = encode({ type: "WINDOW_UPDATE", streamId: 1, increment: 1 });
    const bytes = concat(Array(100).fill(probe));
    const sending = () => drip(peer.connection, bytes, 100);
    assert(!await takes(stallTimeout, sending));
  },
  async "a WebSocket that sends and never reads"(target) {
    using peer = await target.http1();
    await peer.send(upgradeHead("/socket"));
    const bytes = masked({
      opcode: Opcode.BINARY,
      payload: new Uint8Array(6e4),
    });
    const sending = () => pour(peer.connection, () => bytes, 256 * MiB);
    assert(await takes(stallTimeout, sending));
  },
  async "a quiet WebSocket, which is no stall"(target) {
    using peer = await target.http1();
    await peer.send(upgradeHead("/socket"));
    const send = (opcode, text) =>
      peer.connection.write(masked({ opcode, payload: encode(text) }));
    for (let half = 0; half < 2; half++) {
      await delay(idleTimeout * 0.52);
      await send(Opcode.PONG, "");
    }
    await send(Opcode.TEXT, "Still here");
    await peer.until("Still here");
  },
  async "a connection used again within the idle limit"(target) {
    using peer = await target.http1();
    await peer.send(head("GET", "/"));
    await peer.until("Hello.");
    await delay(idleTimeout * WITHIN);
    await peer.send(head("GET", "/"));
    await peer.until("Hello.");
  },
  async "an idle connection"(target) {
    using peer = await target.http1();
    await peer.send(head("GET", "/"));
    await peer.until("Hello.");
    await takes(idleTimeout, () => peer.rest());
  },
  async "an idle HTTP/2 connection"(target) {
    using peer = await target.http2();
    const { code } = await takes(idleTimeout, () => peer.until("GOAWAY"));
    assertEquals(code, ErrorCode.NO_ERROR);
  },
  async "a connection that never speaks"(target) {
    await using connection = await target.connect();
    await takes(idleTimeout, () => drain(connection));
  },
  async "a late handshake, within the limit"(target) {
    const socket = await tcp("127.0.0.1", target.securePort).connect();
    await delay(handshakeTimeout * WITHIN);
    const options = { ...trust, serverName: "localhost" };
    using peer = new TextPeer(await tls(existing(socket), options).connect());
    await peer.send(head("GET", "/"));
    await peer.until("Hello.");
  },
  async "a handshake a byte at a time"(target) {
    await using socket = await tcp("127.0.0.1", target.securePort).connect();
    const bytes = encode(
      `\x16\x03\x01\x02\x00\x01\x00\x01\xfc${"a".repeat(99)}`,
    );
    const sending = drip(socket, bytes, handshakeTimeout / 30);
    await takes(handshakeTimeout, () => drain(socket));
    socket.close();
    await sending;
  },
};

scenario(
  "slow peers are served within a limit, and dropped past it",
  async (target) => {
    const faults = await Promise.all(
      Object.entries(PEERS).map(([name, run]) =>
        together(4, () => run(target))
          .then(() => [], (error) => [`${name}: ${error.message}`])
      ),
    );
    assertEquals(faults.flat(), []);
  },
  { limits },
);

withTarget("shutdown waits for a request, but only so long", async (target) => {
  const { shutdownTimeout } = limits;
  using patient = await target.http1();
  using endless = await target.http1();
  using endless2 = await target.http2();
  await patient.send(head("GET", `/slow/${shutdownTimeout * WITHIN}?done`));
  await endless.send(head("GET", "/wait"));
  await endless2.send(endless2.request(1, "GET", "/wait"));
  while ((await target.held()).tasks < 3) await delay(10);
  await Promise.all([
    takes(shutdownTimeout, () => target.stop()),
    patient.until("?done"),
    endless.rest().then((text) => assertEquals(text, ""), ignore),
  ]);
}, { limits });
