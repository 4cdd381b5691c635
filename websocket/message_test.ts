// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { nextTurn } from "../_internal/turn.ts";
import {
  echo,
  rawPeer,
  socketPair,
  textFrame,
  utf8,
} from "../_testing/websocket.ts";
import { StateError } from "../http/mod.ts";
import {
  type ActiveExtension,
  type FrameInit,
  Opcode,
  Rsv,
  WebSocketError,
} from "./mod.ts";

const { BINARY, CONTINUATION, PING, PONG, TEXT } = Opcode;

Deno.test("messages survive any fragments, pings between them and any cuts", async () => {
  const message = fc.oneof(
    fc.string({ unit: "binary", maxLength: 80, size: "max" }),
    fc.uint8Array({ maxLength: 400, size: "max" }),
  );
  const step = fc.integer({ min: 1, max: 500 });
  const role = fc.constantFrom("client" as const, "server" as const);
  await fc.assert(
    fc.asyncProperty(
      fc.array(message),
      step,
      step,
      role,
      async (messages, size, cut, role) => {
        await using t = rawPeer({ role });
        const frames: FrameInit[] = [];
        for (const each of messages) {
          const bytes = typeof each === "string" ? utf8(each) : each;
          const type = typeof each === "string" ? TEXT : BINARY;
          for (let at = 0, fin = false; !fin; at += size) {
            fin = at + size >= bytes.length;
            const payload = bytes.subarray(at, at + size);
            frames.push({ opcode: at ? CONTINUATION : type, fin, payload });
            if (!fin) frames.push(textFrame("p", { opcode: PING }));
          }
        }
        const bytes = t.encode(...frames);
        for (let at = 0; at < bytes.length; at += cut) {
          await t.wire.write(
            bytes.subarray(at, at + cut),
          );
        }
        for (const each of messages) {
          assertEquals(
            await t.socket.receive(),
            each,
          );
        }
      },
    ),
    { seed: 6455, numRuns: 100 },
  );
});

Deno.test("any bytes at all end in a close or a typed error", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.uint8Array({ minLength: 1, max: 0x8a }),
      async (bytes) => {
        await using t = rawPeer({ role: "client" });
        await t.wire.write(bytes);
        await t.wire.closeWrite();
        const { error, wasClean } = await t.socket.closed;
        assert(wasClean || ["protocol", "lost"].includes(error!.kind));
      },
    ),
    { seed: 6455, numRuns: 300 },
  );
});

Deno.test("every kind of data arrives, at every size, and owns its buffer", async () => {
  await using t = socketPair();
  const echoing = echo(t.server);
  for (
    const size of [
      0,
      1,
      125,
      126,
      16385,
      21845,
      65535,
      65536,
      300_000,
      5_000_001,
    ]
  ) {
    const bytes = new Uint8Array(size).map((_, i) => i * 7);
    for (const message of [bytes, "\ufeff€".repeat(size / 2)]) {
      t.client.send(message);
      const received = await t.client.receive();
      assertEquals(received, message);
      if (typeof received !== "string") {
        assertEquals(received!.buffer.byteLength, size);
      }
    }
  }
  const { buffer } = Uint8Array.of(1, 2, 3);
  t.client.send(buffer);
  t.client.send(new DataView(buffer, 1, 1));
  t.client.send("a\ud800b\ud800");
  assertEquals(await t.client.receive(), Uint8Array.of(1, 2, 3));
  assertEquals(await t.client.receive(), Uint8Array.of(2));
  assertEquals(await t.client.receive(), "a\ufffdb\ufffd");
  await assertRejects(() => t.client.send({} as never), TypeError);
  t.client.closeWrite();
  await echoing;
});

const FAULTS: [string, number, FrameInit[]][] = [
  ["an unclaimed RSV bit", 1002, [textFrame("a", { rsv: Rsv.RSV2 })]],
  ["a fragment with no start", 1002, [
    textFrame("a", { opcode: CONTINUATION }),
  ]],
  ["a message inside another", 1002, [
    textFrame("a", { fin: false }),
    textFrame("b"),
  ]],
  ["a forbidden close code", 1002, [{
    opcode: 8,
    payload: Uint8Array.of(3, 0xed),
  }]],
  ["half a close code", 1002, [{ opcode: 8, payload: Uint8Array.of(3) }]],
  ["a reason that is not UTF-8", 1007, [{
    opcode: 8,
    payload: Uint8Array.of(3, 0xe8, 0xff),
  }]],
  ["text that is not UTF-8", 1007, [{
    opcode: TEXT,
    payload: Uint8Array.of(0xc0, 0x80),
  }]],
  ["text that ends mid-character", 1007, [
    textFrame("a", { fin: false }),
    { opcode: CONTINUATION, payload: Uint8Array.of(0xc3) },
  ]],
  ["a message one byte too large", 1009, [textFrame("x".repeat(11))]],
  ["fragments that add up to too much", 1009, [
    textFrame("x".repeat(6), { fin: false }),
    textFrame("x".repeat(5), { opcode: 0, fin: false }),
  ]],
];

for (const [name, code, frames] of FAULTS) {
  Deno.test(`${name} is answered with ${code}, after what came before`, async () => {
    for (const role of ["server", "client"] as const) {
      await using t = rawPeer({ role, maxMessageSize: 10 });
      const failed = assertRejects(() => echo(t.socket), WebSocketError);
      await t.write(textFrame("x".repeat(10)), ...frames, textFrame("late"));
      assertEquals((await t.peer.read())?.payload, utf8("x".repeat(10)));
      assertEquals((await t.readClose()).code, code);
      const error = await failed;
      assertEquals([error.kind, error.code], ["protocol", code]);
    }
  });
}

Deno.test("each side refuses the wrong masking", async () => {
  for (const [role, second] of [["server", 0], ["client", 0x80]] as const) {
    await using t = rawPeer({ role });
    await t.wire.write(Uint8Array.of(0x81, second, 0, 0, 0, 0));
    assertEquals((await t.readClose()).code, 1002);
  }
});

Deno.test("bad text and a large message fail before their frame has come", async () => {
  await using text = rawPeer({ role: "client" });
  await text.wire.write(Uint8Array.of(0x81, 100, 0x41, 0xf4, 0x90));
  assertEquals((await text.readClose()).code, 1007);
  await using large = rawPeer({ role: "client" });
  await large.wire.write(Uint8Array.of(0x82, 127, 0, 0, 0, 0, 2, 0, 0, 1));
  assertEquals((await large.readClose()).code, 1009);
});

Deno.test("other messages wait for one in fragments, but a pong does not", async () => {
  await using t = rawPeer();
  const gate = Promise.withResolvers<void>();
  const sent = t.socket.sendFragments(async function* () {
    yield "a\ud83d";
    await gate.promise;
    yield "\ude00";
  }());
  t.socket.send("after");
  const next = async () => {
    const { opcode, fin, payload } = (await t.peer.read())!;
    return [opcode, fin, new TextDecoder().decode(payload)];
  };
  assertEquals(await next(), [TEXT, false, "a"]);
  await t.write(textFrame("p", { opcode: PING }));
  assertEquals(await next(), [PONG, true, "p"]);
  gate.resolve();
  assertEquals(await next(), [CONTINUATION, false, "😀"]);
  assertEquals(await next(), [CONTINUATION, true, ""]);
  assertEquals(await next(), [TEXT, true, "after"]);
  await sent;
});

Deno.test("fragments that fail part of the way close with 1011", async () => {
  await using t = rawPeer();
  await assertRejects(() => t.socket.sendFragments([7 as never]), TypeError);
  assertEquals(t.socket.state, "open");
  await assertRejects(
    () => t.socket.sendFragments(["a", utf8("b")]),
    TypeError,
    "mix",
  );
  assertEquals((await t.readClose()).code, 1011);
});

Deno.test("a close ends the wait for the next fragment", async () => {
  await using t = rawPeer();
  const sent = t.socket.sendFragments(new ReadableStream<string>());
  const behind = t.socket.send("behind");
  await nextTurn();
  t.wire.close();
  await assertRejects(() => sent, WebSocketError);
  await assertRejects(() => behind, WebSocketError);
});

Deno.test("frames can be written and read one by one", async () => {
  await using t = socketPair({}, { reassemble: false });
  const frames = [
    textFrame("a", { fin: false }),
    textFrame("p", { opcode: PING }),
    textFrame("b", { opcode: CONTINUATION }),
  ];
  await assertRejects(() => t.client.writeFrame(frames[2]), StateError);
  await t.client.writeFrame(frames[0]);
  await assertRejects(() => t.client.send("x"), StateError);
  await t.client.writeFrame(frames[1]);
  await t.client.writeFrame(frames[2]);
  for (const frame of frames) {
    assertEquals(await t.server.readFrame(), { fin: true, rsv: 0, ...frame });
  }
  await assertRejects(() => t.server.receive(), StateError);
  await assertRejects(() => t.client.readFrame(), StateError);
  t.client.closeWrite();
  assertEquals((await t.server.readFrame())?.opcode, Opcode.CLOSE);
  assertEquals(await t.server.readFrame(), null);
});

Deno.test("an aborted receive takes no message", async () => {
  await using t = socketPair();
  const controller = new AbortController();
  const first = t.server.receive(controller);
  const second = t.server.receive();
  controller.abort();
  await assertRejects(() => first, DOMException);
  await t.client.send("kept");
  assertEquals(await second, "kept");
});

Deno.test("the streams carry messages and the close", async () => {
  await using t = socketPair();
  const piped = t.server.readable.pipeTo(t.server.writable);
  await ReadableStream.from(["a", utf8("b")]).pipeTo(t.client.writable);
  assertEquals(await Array.fromAsync(t.client.readable), ["a", utf8("b")]);
  await piped;
  assertEquals((await t.client.closed).code, 1000);
});

/** Appends its mark when it writes, and insists on it when it reads. */
function marking(rsv: number, mark: number): ActiveExtension {
  return {
    rsv,
    wrapWriter: (next) => (message) =>
      next({
        ...message,
        rsv: message.rsv | rsv,
        payload: Uint8Array.of(...message.payload, mark),
      }),
    wrapReader: (next) => (message) => {
      if (message.payload.at(-1) !== mark) throw new Error("No mark");
      next({ ...message, payload: message.payload.slice(0, -1) });
    },
  };
}

Deno.test("extensions wrap the writer in order, and the reader in reverse", async () => {
  await using t = rawPeer({
    extensions: [marking(Rsv.RSV2, 0xfe), marking(0, 0xff)],
  });
  await t.socket.send("a");
  const frame = (await t.peer.read())!;
  assertEquals([frame.rsv, frame.payload], [
    Rsv.RSV2,
    Uint8Array.of(97, 0xfe, 0xff),
  ]);
  await t.write(frame, { ...frame, rsv: 0 }, textFrame("unmarked"));
  assertEquals([await t.socket.receive(), await t.socket.receive()], [
    "a",
    "a",
  ]);
  assertEquals(await t.readClose(), { code: 1011, reason: "" });
  await assertRejects(() => t.socket.receive(), WebSocketError, "No mark");
});

Deno.test("a second claim of an RSV bit throws", () => {
  const extensions = [{ rsv: Rsv.RSV2 }, { rsv: Rsv.RSV2 | Rsv.RSV3 }];
  assertThrows(() => rawPeer({ extensions }), TypeError, "RSV2");
});
