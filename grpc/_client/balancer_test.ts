// @ts-nocheck: tests need no types
// Reconnecting, and what may keep the process alive.
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import { concat } from "../../_internal/bytes.ts";
import { certificates } from "../../_testing/certificates.ts";
import { goAway, rawPeer, SETTINGS } from "../../_testing/client_peers.ts";
import { portOf } from "../../_testing/endpoints.ts";
import {
  backend,
  QUICK,
  reaches,
  until,
} from "../../_testing/grpc_backends.ts";
import { failsWith, pipe, Probe } from "../../_testing/grpc_probe.ts";
import { Program } from "../../_testing/program.ts";
import { memoryPair, tcp } from "../../endpoint/mod.ts";
import { encodeFrame } from "../../http2/mod.ts";
import { Channel, createClient } from "../mod.ts";
import { resolveSettings } from "./channel_settings.ts";
import { Subchannel } from "./subchannel.ts";

const say = (channel, options?) =>
  createClient(Probe, channel).Say("", options);

for (const balance of ["pick-first", "round-robin"]) {
  Deno.test(`${balance} keeps trying once told to connect, and stays failing`, async () => {
    await using a = await backend("a");
    a.mode = "refuse";
    await using channel = new Channel(a.endpoint, { ...QUICK, balance });
    channel.connect();
    assertEquals(await channel.stateChange("connecting"), "failing");
    const next = channel.stateChange("failing");
    await until(() => a.attempts > 3);
    a.mode = "open";
    assertEquals(await next, "ready");
  });

  Deno.test(`${balance} fails calls at once while it tries again`, async () => {
    await using a = await backend("a");
    a.mode = "refuse";
    await using channel = new Channel(a.endpoint, { ...QUICK, balance });
    await failsWith(14, say(channel));
    a.mode = "hang";
    const { attempts } = a;
    await until(() => a.attempts > attempts);
    const { message } = await failsWith(14, say(channel));
    assertEquals([message, channel.state], ["The gate is shut", "failing"]);
  });
}

Deno.test("attempts back off, however many calls ask for them", async () => {
  await using a = await backend("a");
  const starts = [];
  a.mode = "refuse";
  const connect = () => (starts.push(performance.now()), a.endpoint.connect());
  await using channel = new Channel({ connect }, {
    reconnect: { initialBackoff: 20, backoffMultiplier: 2 },
  });
  await until(async () => (await failsWith(14, say(channel)), starts[3]));
  // Each is at least 80% of 20, 40 and 80 ms, and a timer may be 1 ms early.
  assert(starts[3] - starts[0] >= 0.8 * 140 - 3, `${starts}`);
});

Deno.test("the backoff counts from the start of an attempt", async () => {
  await using a = await backend("a");
  a.mode = "hang";
  const realNow = performance.now;
  await using channel = new Channel(a.endpoint, {
    connectTimeout: 10,
    reconnect: { initialBackoff: 100_000 },
  });
  channel.connect();
  performance.now = () => realNow.call(performance) + 200_000;
  try {
    await reaches(channel, "failing");
  } finally {
    performance.now = realNow;
  }
  // A short pause stays, in which the process could exit.
  const failedAt = performance.now();
  await until(() => a.attempts === 2);
  assert(performance.now() - failedAt > 50);
});

Deno.test("a failing channel gives up after the idle timeout", async () => {
  await using a = await backend("a");
  a.mode = "refuse";
  await using channel = new Channel(a.endpoint, { ...QUICK, idleTimeout: 50 });
  await failsWith(14, say(channel));
  await until(() => channel.state === "idle");
  const { attempts } = a;
  await sleep(30);
  assertEquals(a.attempts, attempts);
  a.mode = "open";
  assertEquals(await say(channel), "a");
});

Deno.test("a long call keeps a channel from going idle", async () => {
  await using a = await backend("a");
  await using channel = new Channel(a.endpoint, { idleTimeout: 20 });
  const words = pipe();
  const joined = createClient(Probe, channel).Join(words.source);
  await channel.ready();
  await sleep(80);
  assertEquals(channel.state, "ready");
  words.end();
  await joined;
});

Deno.test("pick-first stops other attempts, and forgets their old failures", async () => {
  await using a = await backend("a");
  await using b = await backend("b");
  await using c = await backend("c");
  a.mode = "refuse";
  b.mode = "hang";
  await using channel = new Channel([a, b, c].map((t) => t.endpoint), QUICK);
  assertEquals(await say(channel), "c");
  assertEquals(b.aborted, b.attempts);
  await sleep(30);
  a.mode = "open";
  b.mode = c.mode = "refuse";
  await c.server.close();
  await reaches(channel, "idle");
  assertEquals(await say(channel), "a");
});

Deno.test("a server that leaves before it takes a call is a failure", async () => {
  const settings = (entries) =>
    encodeFrame({ type: "SETTINGS", ack: false, entries });
  const MAX_CONCURRENT_STREAMS = 3;
  let attempts = 0;
  const connect = async () => {
    const [near, far] = memoryPair();
    attempts++;
    await far.write(settings([[MAX_CONCURRENT_STREAMS, 0]]));
    setTimeout(() => far.close(), 1);
    return near;
  };
  await using channel = new Channel({ connect }, {
    maxConnections: 1,
    reconnect: { initialBackoff: 100_000 },
  });
  await failsWith(14, say(channel, { timeout: 5000 }));
  assertEquals(attempts, 1);
});

Deno.test("a pending socket is put off when nothing waits, and resumed for a call", async () => {
  await using a = await backend("a");
  a.mode = "hang";
  await using channel = new Channel(a.endpoint, {
    reconnect: { initialBackoff: 100_000 },
  });
  channel.connect();
  await until(() => a.aborted === 1);
  assertEquals(channel.state, "connecting");
  a.mode = "open";
  assertEquals(await say(channel), "a");
});

Deno.test("a socket that does not connect counts as a loss, which brings a lookup", async () => {
  await using a = await backend("a");
  a.mode = "hang";
  const settings = resolveSettings(a.endpoint, {});
  const owner = { waiting: true, unserved: 0, onChange() {}, onRoom() {} };
  let losses = 0;
  const [destination] = settings.destinations;
  const subchannel = new Subchannel(
    destination,
    settings,
    owner,
    () => losses++,
  );
  subchannel.connect();
  await until(() => losses > 0);
  assertEquals([subchannel.connecting, subchannel.error], [true, undefined]);
  await subchannel.retire();
});

Deno.test("an attempt that has its socket is not put off during a slow handshake", async () => {
  await using server = await rawPeer(async (connection) => {
    await sleep(1200);
    await connection.write(encodeFrame(SETTINGS));
    while (await connection.read());
  });
  await using channel = new Channel(server.url, QUICK);
  channel.connect();
  await until(() => channel.state === "ready");
});

Deno.test("a server that leaves with its greeting is a failure", async () => {
  await using server = await rawPeer(async (connection) => {
    await connection.write(concat([SETTINGS, goAway(0)].map(encodeFrame)));
    while (await connection.read());
  });
  await using channel = new Channel(server.url, {
    reconnect: { initialBackoff: 100_000 },
  });
  await failsWith(14, say(channel, { timeout: 3000 }));
  assertEquals(server.connections.length, 1);
});

Deno.test("a slow connect succeeds for a waiting call, and after impatient ones", async () => {
  await using a = await backend("a");
  const connect = ({ signal }) =>
    sleep(1300, null, { signal }).then(() => a.endpoint.connect());
  let starts = 0;
  const counted = (options) => (starts++, connect(options));
  await using patient = new Channel({ connect: counted }, QUICK);
  await using hasty = new Channel({ connect }, QUICK);
  // Long enough for the call to reach the queue before it expires.
  await failsWith(4, say(hasty, { timeout: 300 }));
  assertEquals(await say(patient), "a");
  assertEquals(starts, 1);
  await until(() => hasty.state === "ready");
});

Deno.test("attempts that no call waits for let the process exit", async () => {
  await using a = await backend("a");
  await using mute = await tcp("127.0.0.1", 0).bind();
  const script = `
    import { Channel } from "${new URL("../mod.ts", import.meta.url)}";
    // Holds the process as a socket does whose packets are dropped.
    const blackHole = {
      connect: ({ signal }) => new Promise((_, reject) => {
        const timer = setTimeout(reject, 1e8);
        signal.onabort = () => reject(clearTimeout(timer));
      }),
    };
    const patient = { connectTimeout: 1e8, balance: "round-robin" };
    const mute = "127.0.0.1:${portOf(mute)}";
    const tls = { ca: ${JSON.stringify(certificates.ca)} };
    new Channel("https://" + mute, { ...patient, tls }).connect();
    const lookup = () => new Promise(() => {});
    new Channel("dns:///rows.test:1", { ...patient, lookup }).connect();
    const channel = new Channel(["http://" + mute, blackHole, "${a.url}"], {
      ...patient,
      serviceConfig: { healthCheckConfig: { serviceName: "" } },
    });
    console.log((await channel.method("/test.Probe/Say")(new Uint8Array())).length);
  `;
  await using program = new Program(Deno.execPath(), ["eval", script]);
  assertEquals((await program.ended).code, 0, program.output);
  assertEquals(program.output, "1\n");
});

Deno.test("a call that waits keeps the process alive through backoffs", async () => {
  const script = `
    import { Channel } from "${new URL("../mod.ts", import.meta.url)}";
    let attempts = 0;
    const channel = new Channel({
      async connect() {
        if (++attempts === 3) channel.close();
        throw new Error("Shut");
      },
    }, { reconnect: { initialBackoff: 100 }, waitForReady: true });
    channel.method("/a.B/C")(new Uint8Array()).catch(() => console.log(attempts));
  `;
  await using program = new Program(Deno.execPath(), ["eval", script]);
  assertEquals((await program.ended).code, 0, program.output);
  assertEquals(program.output, "3\n");
});
