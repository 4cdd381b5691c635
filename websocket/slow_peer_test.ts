// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat, equals } from "../_internal/bytes.ts";
import { nextTurn } from "../_internal/turn.ts";
import { certificates } from "../_testing/certificates.ts";
import { blockLoop } from "../_testing/ownership.ts";
import { delay } from "../_testing/streams.ts";
import { accepting, rawPeer } from "../_testing/websocket.ts";
import { serve } from "../server/mod.ts";
import {
  connectWebSocket,
  Opcode,
  perMessageDeflate,
  WebSocketError,
} from "./mod.ts";

const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };
const IMPATIENT = { pingInterval: 100, pingTimeout: 400 };
const COUNT = 90;
const MESSAGE = new Uint8Array(10_000);

/** Two sockets on loopback. `options` are for the one in `role`, which is `ours`. */
async function meet(role, options, httpVersion = "http1", secure = false) {
  const isServer = role === "server";
  const { handler, accepted } = accepting(
    isServer ? options : {},
    async () => {},
  );
  const server = await serve(
    { ...LOCAL, ...secure && certificates.server },
    handler,
  );
  const client = await connectWebSocket(
    `${secure ? "wss" : "ws"}://127.0.0.1:${server.addr.port}`,
    { httpVersion, tls: { ca: certificates.ca }, ...!isServer && options },
  );
  const sockets = [client, await accepted];
  const [ours, theirs] = isServer ? sockets.toReversed() : sockets;
  const close = async () => {
    await Promise.all(sockets.map((each) => each.shutdown({ timeout: 100 })));
    await server.close();
  };
  return { ours, theirs, [Symbol.asyncDispose]: close };
}

async function sendAll(socket) {
  for (let i = 0; i < COUNT; i++) await socket.send(MESSAGE);
}

/** Takes about three times as long as `IMPATIENT` allows for silence. */
async function readSlowly(socket, count = COUNT, pause = 15) {
  for (let i = 0; i < count; i++) {
    assertEquals((await socket.receive()).length, MESSAGE.length);
    await delay(pause);
  }
}

/** Gives the frames that a raw peer gets before the close frame. */
async function framesOf({ socket, peer }) {
  socket.closeWrite();
  const frames = [];
  for await (const frame of peer) {
    if (frame.opcode === Opcode.CLOSE) return frames;
    frames.push(frame);
  }
}

const isPing = ({ opcode }) => opcode === Opcode.PING;

for (const role of ["server", "client"]) {
  for (const [version, secure] of [["http1", false], ["http2", true]]) {
    Deno.test(`a ${role} on ${version} keeps a peer that reads slowly`, async () => {
      await using t = await meet(role, IMPATIENT, version, secure);
      sendAll(t.ours).catch(ignore);
      await readSlowly(t.theirs);
      await t.theirs.send("all read");
      assertEquals(await t.ours.receive(), "all read");
    });
  }

  Deno.test(`a ${role} drops a peer that has stopped reading`, async () => {
    await using t = await meet(role, { ...IMPATIENT, stallTimeout: 1000 });
    sendAll(t.ours).catch(ignore);
    const error = await assertRejects(() => t.ours.receive(), WebSocketError);
    assertEquals(error.kind, "timeout");
  });
}

Deno.test("a write has not stalled while its peer reads what came before", async () => {
  await using t = await meet("server", { stallTimeout: 400 });
  for (let i = 0; i < 20 * COUNT; i++) t.ours.send(MESSAGE);
  await readSlowly(t.theirs);
  assert(t.ours.bufferedAmount > 0);
  assertEquals(t.ours.state, "open");
});

Deno.test("a peer that sends all at once may read its echo slowly", async () => {
  await using t = await meet("server", IMPATIENT);
  const echoed = (async () => {
    for (let message; (message = await t.ours.receive()) !== "all read";) {
      await t.ours.send(message);
    }
  })();
  sendAll(t.theirs).catch(ignore);
  await Promise.all([
    echoed,
    readSlowly(t.theirs).then(() => t.theirs.send("all read")),
  ]);
});

for (const end of ["close", "shutdown"]) {
  Deno.test(`${end}() lets a slow reader have all that was sent`, async () => {
    await using t = await meet("server", { closeTimeout: 500 });
    // More than the reader's own buffers take in.
    for (let i = 0; i < 6 * COUNT; i++) t.ours.send(MESSAGE);
    t.ours[end]();
    await readSlowly(t.theirs, 6 * COUNT, 2);
    assertEquals(await t.theirs.receive(), null);
    const { code, wasClean, error } = await t.ours.closed;
    assertEquals([code, wasClean, error], [
      1000,
      end === "shutdown",
      undefined,
    ]);
  });
}

Deno.test("a shutdown's own timeout holds however well the peer reads", async () => {
  await using t = await meet("server", {});
  for (let i = 0; i < COUNT; i++) t.ours.send(MESSAGE);
  const reading = readSlowly(t.theirs).catch(ignore);
  assertEquals(
    (await t.ours.shutdown({ timeout: 400 })).error?.kind,
    "timeout",
  );
  await reading;
});

Deno.test("pongs from a peer that reads nothing do not extend closing", async () => {
  await using t = rawPeer({ closeTimeout: 50 });
  for (let i = 0; i < 20 * COUNT; i++) t.socket.send(MESSAGE);
  const pong = { opcode: Opcode.PONG, payload: new Uint8Array(4) };
  let pongs = 0;
  const timer = setInterval(() => (pongs++, t.write(pong).catch(ignore)), 5);
  const { error } = await t.socket.shutdown();
  clearInterval(timer);
  assertEquals(error.kind, "timeout");
  assert(pongs < 100, `It stayed for ${pongs} pongs`);
});

for (const role of ["server", "client"]) {
  for (const version of ["http1", "http2"]) {
    Deno.test(`a ${role} on ${version} that has closed lets a reader who paused have all`, async () => {
      await using t = await meet(role, { closeTimeout: 50 }, version);
      // More than the reader takes in unasked, and less than can be on its way.
      const count = version === "http1" ? 300 : 180;
      for (let i = 0; i < count; i++) await t.ours.send(new Uint8Array(1000));
      t.ours.close();
      await t.ours.closed;
      let received = 0;
      for await (const _ of t.theirs) await delay(received++ % 2);
      assertEquals(received, count);
    });
  }
}

Deno.test("a very large message has pings between its fragments", async () => {
  await using t = rawPeer();
  const large = Uint8Array.from({ length: 1_500_000 }, (_, i) => i % 251);
  t.socket.send(large);
  const frames = await framesOf(t);
  const data = frames.filter((frame) => !isPing(frame));
  assertEquals(frames.map(({ opcode }) => opcode).join(""), "29090909090");
  assertEquals(data.findIndex(({ fin }) => fin), 5);
  assert(equals(concat(data.map(({ payload }) => payload)), large));
});

Deno.test("compressed messages bring pings by their size on the wire", async () => {
  const noise = () => crypto.getRandomValues(new Uint8Array(50_000));
  const pingsAmong = async (message) => {
    await using t = rawPeer({
      extensions: [perMessageDeflate().accept({}).active],
    });
    for (let i = 0; i < 4; i++) t.socket.send(message);
    return (await framesOf(t)).filter(isPing).length;
  };
  assertEquals(await pingsAmong(concat([noise(), noise()])), 3);
  assertEquals(await pingsAmong(new Uint8Array(100_000)), 0);
});

Deno.test("a dialogue has no pings, nor has a socket without keep-alive", async () => {
  await using talking = rawPeer();
  for (let i = 0; i < 20; i++) {
    await talking.write({ opcode: Opcode.BINARY, payload: MESSAGE });
    talking.socket.send(await talking.socket.receive());
    assertEquals((await talking.peer.read()).opcode, Opcode.BINARY);
  }
  await using plain = rawPeer({ pingInterval: Infinity });
  for (let i = 0; i < 2; i++) plain.socket.send(new Uint8Array(1_500_000));
  assertEquals((await framesOf(plain)).length, 2);
});

Deno.test("an answer that arrived while our loop was held up is in time", async () => {
  await using t = await meet("server", { pingTimeout: 100, closeTimeout: 100 });
  const ping = () => (t.ours.send("a"), t.ours.ping());
  for (const ask of [ping, () => t.ours.shutdown()]) {
    const answer = ask();
    await t.theirs.receive();
    // The peer shares our loop, and writes its answer at the end of this turn.
    await nextTurn();
    blockLoop(150);
    assertEquals((await answer).error, undefined);
  }
});
