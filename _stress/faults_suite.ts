// Connections that break, and a process that runs short or is told to stop.
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { certificates } from "../_testing/certificates.ts";
import { delay } from "../_testing/streams.ts";
import { PREFACE } from "../http2/mod.ts";
import { Client, existing, memoryPair, tcp, tls, TlsError } from "../mod.ts";
import { Opcode } from "../websocket/mod.ts";
import { scenario, together, trust, withTarget } from "./scenario.ts";
import { SHORT } from "./target.ts";
import { call, drain, encode, head, masked, upgradeHead } from "./wire.ts";

async function http2Sample(target, make) {
  using peer = await target.http2();
  const settings = { type: "SETTINGS", ack: false, entries: [] };
  return encode(PREFACE, settings, ...make(peer));
}

scenario("requests cut at every byte never look whole", async (target) => {
  const fragment = (opcode, fin) =>
    masked({ opcode, fin, payload: encode("abc") });
  const uploads = [
    ["http/1.1", encode(head("POST", "/count", "content-length: 3"), "abc")],
    [
      "http/1.1",
      encode(
        head("POST", "/count", "transfer-encoding: chunked"),
        "3\r\nabc\r\n0\r\nx: y\r\n\r\n",
      ),
    ],
    [
      "h2",
      await http2Sample(target, (peer) => [
        peer.request(1, "POST", "/count"),
        peer.data(1, "abc"),
        peer.headers(1, [["x", "y"]]),
      ]),
    ],
  ];
  const others = [
    [
      "http/1.1",
      concat([
        encode(upgradeHead("/socket")),
        fragment(Opcode.TEXT, false),
        fragment(Opcode.PING, true),
        fragment(Opcode.CONTINUATION, true),
      ]),
    ],
    ...await Promise.all(["Echo", "Chat"].map(async (method) => [
      "h2",
      await http2Sample(target, (peer) => [
        call(peer, 1, method),
        peer.data(1, "\0\0\0\0\x03abc", true),
      ]),
    ])),
  ];
  async function send(alpn, bytes, abruptly) {
    await using connection = await target.connect(alpn);
    await connection.write(bytes);
    if (abruptly) return;
    await connection.closeWrite();
    await drain(connection);
  }
  for (const [alpn, bytes] of [...uploads, ...others]) {
    for (let cut = 1; cut < bytes.length; cut++) {
      const part = bytes.subarray(0, cut);
      await Promise.all([
        send(undefined, part, false),
        send(undefined, part, true),
        (!SHORT || cut % 8 === 0) && send(alpn, part, false),
        (!SHORT || cut % 8 === 4) && send(alpn, part, true),
      ]);
    }
  }
  assertEquals((await target.held()).whole, 0);
  for (const [, bytes] of uploads) await send(undefined, bytes, false);
  assertEquals((await target.held()).whole, uploads.length);
});

/** The first bytes of a real TLS client. */
async function clientHello() {
  const [near, far] = memoryPair();
  const connecting = tls(existing(near), { serverName: "localhost" }).connect();
  const hello = (await far.read()).slice();
  far.close();
  await connecting.catch(ignore);
  return hello;
}

scenario(
  "failed handshakes, and the wrong protocol for a port",
  async (target) => {
    const secure = tcp("127.0.0.1", target.securePort);
    async function send(bytes) {
      await using connection = await secure.connect();
      await connection.write(bytes);
      await connection.closeWrite().catch(ignore);
      await drain(connection);
    }
    const hello = await clientHello();
    for (let at = 1; at < hello.length; at += SHORT && at > 64 ? 7 : 1) {
      await Promise.all([
        send(hello.subarray(0, at)),
        send(hello.with(at, hello[at] ^ 0xff)),
      ]);
    }
    const refused = (endpoint, options) =>
      assertRejects(() => tls(endpoint, options).connect(), TlsError);
    await together(50, async () => {
      await send(encode(head("GET", "/")));
      await send(encode(PREFACE));
      await refused(secure, { ca: certificates.foreign.ca });
      await refused(secure, { ...trust, serverName: "other.test" });
      await refused(tcp("127.0.0.1", target.port), trust);
    });
  },
);

scenario(
  "out of descriptors, open connections go on and new ones wait",
  async (target) => {
    const peers = await together(200, () => target.http1());
    for (const peer of peers) await peer.send(head("GET", "/"));
    const folder = `/proc/${target.program.pid}/fd`;
    while ([...Deno.readDirSync(folder)].length < 96) await delay(10);
    const start = target.cpuTime;
    await delay(1000);
    assert(target.cpuTime - start < 600, "The server spins");
    await Promise.all(peers.map(async (each) => {
      using peer = each;
      await peer.until("Hello.");
    }));
  },
  { descriptors: 96 },
);

withTarget("shutdown under load loses no accepted request", async (target) => {
  await using http1 = new Client({ protocol: "http1", tls: trust });
  await using http2 = new Client({ protocol: "http2", tls: trust });
  let answered = 0;
  let stopped;
  await together(128, async (index) => {
    const client = index % 2 ? http1 : http2;
    for (let round = 0; round < 10_000; round++) {
      const path = `/slow/${(index + round) % 40}?${index},${round}`;
      const response = await client
        .fetch(target.url(path, index % 4 > 1), { method: "POST", body: "x" })
        .catch((error) => assert(stopped, error));
      if (!response) return;
      assertEquals(await response.text(), `?${index},${round}`);
      if (++answered === 2000) stopped = target.stop();
    }
  });
  await stopped;
  const [, accepted] = await target.program.waitFor(/finished (\d+)/);
  console.log(`${accepted} accepted, ${answered} answered`);
  assertEquals(answered, Number(accepted));
});
