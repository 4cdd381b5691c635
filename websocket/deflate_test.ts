// @ts-nocheck: tests need no types
import { randomBytes } from "node:crypto";
import { constants, deflateRawSync, inflateRawSync } from "node:zlib";
import {
  assert,
  assertEquals,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../_internal/bytes.ts";
import { settle } from "../_testing/endpoints.ts";
import { Program } from "../_testing/program.ts";
import { rawPeer, socketPair, textFrame, utf8 } from "../_testing/websocket.ts";
import {
  acceptExtensions,
  confirmExtensions,
  offerExtensions,
  parseExtensions,
} from "./_handshake/negotiate.ts";
import {
  broadcast,
  type DeflateOptions,
  Opcode,
  perMessageDeflate,
  PreparedMessage,
  Rsv,
} from "./mod.ts";

const NAME = "permessage-deflate";
const FLUSH = { finishFlush: constants.Z_SYNC_FLUSH };
const hex = (text: string) => Uint8Array.fromHex(text.replaceAll(" ", ""));
const compressed = (payload: Uint8Array) =>
  textFrame("", { rsv: Rsv.RSV1, payload });
const deflated = (bytes: Uint8Array) =>
  deflateRawSync(bytes, FLUSH).subarray(0, -4);
const deflating = (options: DeflateOptions = {}) => ({
  extensions: [
    perMessageDeflate({ threshold: 0, ...options }).accept({
      client_max_window_bits: true,
    })!.active,
  ],
});

Deno.test("the examples of RFC 7692 §7.2.3 are read", async () => {
  await using t = rawPeer(deflating());
  for (
    const bytes of [
      "f248cdc9c90700",
      "f200110000",
      "000500faff48656c6c6f00",
      // A final block, and then a message that refers back past it.
      "f348cdc9c9070000",
      "f200110000",
      "f24805000000ffffcac9c90700",
      // Final blocks that end just where the message does, and in its middle.
      "000500faff48656c6c6f01",
      "f200110000",
      "010200fdff4865 000300fcff6c6c6f00",
    ]
  ) {
    await t.write(compressed(hex(bytes)));
    assertEquals(await t.socket.receive(), "Hello", bytes);
  }
  await t.write(compressed(hex("00")));
  assertEquals(await t.socket.receive(), "");
});

Deno.test("plain messages between compressed ones leave the context alone", async () => {
  await using t = rawPeer(deflating({ threshold: 20 }));
  await t.write(
    compressed(hex("f248cdc9c90700")),
    textFrame("plain"),
    compressed(hex("f200110000")),
  );
  for (const text of ["Hello", "plain", "Hello"]) {
    assertEquals(await t.socket.receive(), text);
  }

  const long = randomBytes(100).toString("hex");
  t.socket.send(long);
  t.socket.send("x".repeat(19));
  t.socket.send("a secret, of some length", { compress: false });
  t.socket.send(long);
  const frames = [];
  for (let i = 0; i < 4; i++) frames.push((await t.peer.read())!);
  assertEquals(frames.map(({ rsv }) => rsv), [Rsv.RSV1, 0, 0, Rsv.RSV1]);
  assert(frames[3].payload.length < 15, "The context was not used");
  const stream = concat([
    frames[0].payload,
    hex("0000ffff"),
    frames[3].payload,
  ]);
  assertEquals(String(inflateRawSync(stream, FLUSH)), long + long);
});

Deno.test("without context takeover each message stands alone", async () => {
  await using t = rawPeer(deflating({ serverNoContextTakeover: true }));
  const text = randomBytes(100).toString("hex");
  for (let i = 0; i < 2; i++) {
    t.socket.send(text);
    assertEquals(
      String(inflateRawSync((await t.peer.read())!.payload, FLUSH)),
      text,
    );
  }
});

Deno.test("nothing refers back further than the agreed window", async () => {
  for (const bits of [8, 9, 12]) {
    await using t = rawPeer(deflating({ serverMaxWindowBits: bits }));
    const noise = randomBytes(2 ** bits + 1);
    t.socket.send(concat([noise, noise]));
    assert((await t.peer.read())!.payload.length > noise.length * 1.9);
  }
});

Deno.test("any mix of ways to send arrives, on any terms", async () => {
  const bits = fc.integer({ min: 8, max: 15 });
  const terms = fc.record({
    serverNoContextTakeover: fc.boolean(),
    clientNoContextTakeover: fc.boolean(),
    serverMaxWindowBits: bits,
    clientMaxWindowBits: bits,
    threshold: fc.nat(50),
    level: fc.nat(9),
  });
  const words = fc.array(
    fc.constantFrom("", "alpha ", "βeta ", "gamma".repeat(70)),
  );
  const sends = fc.array(fc.tuple(fc.nat(3), words), {
    size: "medium",
    maxLength: 20,
  });
  await fc.assert(
    fc.asyncProperty(terms, sends, async (options, sends) => {
      await using t = socketPair(deflating(options), deflating(options));
      for (const [way, parts] of sends) {
        const text = parts.join("");
        const prepared = new PreparedMessage(text);
        for (const [from, to] of [[t.client, t.server], [t.server, t.client]]) {
          if (way === 0) from.sendFragments([...parts, ""]);
          else from.send(way === 1 ? prepared : text, { compress: way < 3 });
          assertEquals(await to.receive(), text);
        }
      }
    }),
    { seed: 7692, numRuns: 60 },
  );
});

Deno.test("a socket's context survives the loss of its zlib streams to others", async () => {
  await using t = socketPair(deflating(), deflating());
  await using raw = rawPeer(deflating());
  const round = async (bytes: string) => {
    await raw.write(compressed(hex(bytes)));
    t.client.send("Hello, again");
    assertEquals([await raw.socket.receive(), await t.server.receive()], [
      "Hello",
      "Hello, again",
    ]);
  };
  await round("f248cdc9c90700");
  const crowd = Array.from(
    { length: 1100 },
    () => socketPair(deflating(), deflating()),
  );
  for (const { client } of crowd) client.send("crowd");
  for (const { server } of crowd) await server.receive();
  await round("f200110000");
  await Promise.all(crowd.map((pair) => pair[Symbol.asyncDispose]()));
});

Deno.test("a broadcast is compressed once", async () => {
  await using one = socketPair(deflating(), deflating());
  await using two = socketPair(deflating(), deflating());
  const message = new PreparedMessage("news ".repeat(100));
  broadcast([one.server], message);
  const [first] = message.cache.values();
  broadcast([two.server], message);
  assertEquals(message.cache.size, 1);
  assertStrictEquals([...message.cache.values()][0], first);
  assert(first.length < 50);
  for (const { client } of [one, two]) {
    assertEquals(await client.receive(), "news ".repeat(100));
  }
});

Deno.test("the size limit is on the inflated message", async () => {
  await using t = rawPeer({ ...deflating(), maxMessageSize: 20_000 });
  const noise = new Uint8Array(randomBytes(20_000));
  await t.write({ ...compressed(deflated(noise)), opcode: Opcode.BINARY });
  assertEquals(await t.socket.receive(), noise);
  await t.write(compressed(deflated(new Uint8Array(20_001))));
  assertEquals((await t.readClose()).code, 1009);
});

Deno.test("small frames that inflate hugely wait their turn", async () => {
  let inflated = 0;
  const counter = {
    rsv: Rsv.RSV2,
    wrapReader: (next) => (message) => (inflated++, next(message)),
  };
  await using t = rawPeer({ extensions: [counter, ...deflating().extensions] });
  await t.write(
    ...Array(20).fill(compressed(deflated(new Uint8Array(1_000_000)))),
  );
  await settle();
  assertEquals(inflated, 1);
  for (let i = 0; i < 20; i++) {
    assertEquals((await t.socket.receive())?.length, 1_000_000);
  }
});

Deno.test("faults in compressed messages get their codes", async () => {
  for (
    const [code, ...frames] of [
      [1007, compressed(hex("ffffff"))],
      [1007, compressed(deflated(Uint8Array.of(0xff)))],
      [1009, compressed(hex("0300".repeat(100)))],
      [1002, textFrame("", { opcode: Opcode.PING, rsv: Rsv.RSV1 })],
      [1002, textFrame("", { fin: false }), {
        ...compressed(utf8("")),
        opcode: 0,
      }],
    ] as const
  ) {
    await using t = rawPeer(deflating());
    await t.write(...frames);
    assertEquals((await t.readClose()).code, code);
  }
});

Deno.test("a server answers the first offer that it can use", () => {
  const answer = (offer: string, options?: DeflateOptions) =>
    acceptExtensions(parseExtensions(offer), [perMessageDeflate(options)])
      .extensions;
  assertEquals(answer(`x-other; a=1, ${NAME}; client_max_window_bits`), NAME);
  const all =
    `${NAME}; server_no_context_takeover; client_no_context_takeover; server_max_window_bits=10; client_max_window_bits=9`;
  assertEquals(answer(all.replace("=10", ' = "1\\0"')), all);
  assertEquals(
    answer(`${NAME}; client_max_window_bits`, {
      serverNoContextTakeover: true,
      clientNoContextTakeover: true,
      serverMaxWindowBits: 10,
      clientMaxWindowBits: 9,
    }),
    all,
  );
  assertEquals(answer(NAME, { clientMaxWindowBits: 9 }), "");
  for (
    const bad of [
      "unknown",
      "__proto__",
      "server_max_window_bits",
      "server_max_window_bits=7",
      "server_max_window_bits=010",
      "client_max_window_bits=16",
      "server_no_context_takeover=1",
      "client_no_context_takeover; client_no_context_takeover",
    ]
  ) {
    assertEquals(answer(`${NAME}; ${bad}`), "", bad);
    assertEquals(answer(`${NAME}; ${bad}, ${NAME}`), NAME, bad);
  }
});

Deno.test("a client refuses an answer that does not fit its offer", () => {
  const ours = [perMessageDeflate({ serverMaxWindowBits: 10 })];
  const good = `${NAME}; server_max_window_bits=10`;
  assertEquals(offerExtensions(ours), `${good}; client_max_window_bits`);
  assertEquals(confirmExtensions(good, ours).length, 1);
  for (
    const bad of [
      NAME,
      `${NAME}; server_max_window_bits=11`,
      `${good}; client_max_window_bits`,
      `${good}; unknown`,
      `${good}, ${good}`,
      "x-other",
      `${good};`,
    ]
  ) assertThrows(() => confirmExtensions(bad, ours));
  assertThrows(
    () => perMessageDeflate({ clientMaxWindowBits: 16 }),
    RangeError,
  );
});

Deno.test("the error for a message that inflates too far holds none of it", async () => {
  await using program = new Program(Deno.execPath(), [
    "eval",
    "--v8-flags=--expose-gc",
    `import { deflateRawSync } from "node:zlib";
    import { perMessageDeflate, Rsv } from "${import.meta.resolve("./mod.ts")}";
    const payload = deflateRawSync(new Uint8Array(5 << 20));
    const context = { role: "server", maxMessageSize: 4 << 20 };
    const errors = Array.from({ length: 16 }, () => {
      const read = perMessageDeflate().accept({}).active.wrapReader(null, context);
      try {
        read({ isText: false, rsv: Rsv.RSV1, payload });
      } catch (error) {
        return error;
      }
    });
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    gc();
    const refused = errors.filter(({ code }) => code === 1009);
    console.log(refused.length, "hold", Deno.memoryUsage().external);`,
  ]);
  const [, held] = await program.waitFor(/^16 hold (\d+)\n/);
  assert(Number(held) < 24 << 20, `${held} bytes are held`);
});
