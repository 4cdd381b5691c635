// @ts-nocheck: tests need no types
import { isUtf8 } from "node:buffer";
import {
  assertEquals,
  assertNotEquals,
  assertRejects,
  assertThrows,
} from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../_internal/bytes.ts";
import { textFrame, utf8 } from "../_testing/websocket.ts";
import { memoryPair } from "../endpoint/mod.ts";
import { copyMasked } from "./_frames/mask.ts";
import { Utf8Validator } from "./_frames/utf8.ts";
import {
  decodeClose,
  decodeFrame,
  encodeClose,
  encodeFrame,
  FrameDecoderStream,
  FrameEncoderStream,
  Framer,
  Opcode,
  WebSocketError,
} from "./mod.ts";

const SEEDED = { seed: 6455, numRuns: 300 };
const hex = (text: string) => Uint8Array.fromHex(text.replaceAll(" ", ""));
const frames = fc.record({
  fin: fc.boolean(),
  rsv: fc.nat(7),
  opcode: fc.constantFrom(0, 1, 2),
  payload: fc.uint8Array({ maxLength: 400, size: "max" }),
}, { noNullPrototype: true });

Deno.test("frames match the examples of RFC 6455 §5.7", () => {
  assertEquals(encodeFrame(textFrame("Hello")), hex("81 05 48656c6c6f"));
  assertEquals(
    encodeFrame(textFrame("Hello"), { mask: 0x37fa213d }),
    hex("81 85 37fa213d 7f9f4d5158"),
  );
  assertEquals(
    encodeFrame(textFrame("Hel", { fin: false })),
    hex("01 03 48656c"),
  );
});

Deno.test("each length takes its shortest form", () => {
  for (
    const [length, header] of [
      [0, "82 00"],
      [125, "82 7d"],
      [126, "82 7e 007e"],
      [65535, "82 7e ffff"],
      [65536, "82 7f 0000000000010000"],
    ] as const
  ) {
    const payload = new Uint8Array(length).fill(9);
    const bytes = encodeFrame({ opcode: Opcode.BINARY, payload });
    assertEquals(bytes, concat([hex(header), payload]));
    assertEquals(decodeFrame(bytes)?.frame.payload, payload);
  }
});

Deno.test("a frame decodes to itself, and no part of it decodes", async () => {
  const masks = fc.option(fc.nat(2 ** 32 - 1), { nil: undefined });
  await fc.assert(
    fc.property(frames, masks, fc.nat(), (frame, mask, cut) => {
      const bytes = encodeFrame(frame, { mask });
      assertEquals(decodeFrame(concat([bytes, hex("ff")])), {
        frame,
        mask,
        size: bytes.length,
      });
      assertEquals(
        decodeFrame(bytes.subarray(0, cut % bytes.length)),
        undefined,
      );
    }),
    SEEDED,
  );
});

Deno.test("masking is right at every alignment, and stays in bounds", async () => {
  const bytes = fc.uint8Array({ maxLength: 600, size: "max" });
  await fc.assert(
    fc.property(
      bytes,
      fc.nat(7),
      fc.nat(7),
      fc.integer(),
      (source, base, at, key) => {
        const target = new Uint8Array(source.length + 24).subarray(base);
        const expected = target.slice();
        expected.set(source.map((byte, i) => byte ^ key >> 24 - i % 4 * 8), at);
        copyMasked(source, 0, target, at, source.length, key);
        assertEquals(target, expected);
      },
    ),
    SEEDED,
  );
});

Deno.test("the UTF-8 check agrees with the runtime's, however it is cut", async () => {
  const piece = fc.oneof(
    {
      weight: 6,
      arbitrary: fc.string({ unit: "binary", maxLength: 4 }).map(utf8),
    },
    fc.uint8Array({ min: 0x80, maxLength: 4 }),
  );
  await fc.assert(
    fc.property(
      fc.array(piece).map(concat),
      fc.integer({ min: 1, max: 12 }),
      (bytes, step) => {
        const check = () => {
          const validator = new Utf8Validator();
          for (let at = 0; at < bytes.length; at += step) {
            validator.push(bytes, at, Math.min(at + step, bytes.length));
          }
          validator.end();
        };
        if (isUtf8(bytes)) check();
        else assertThrows(check, WebSocketError);
      },
    ),
    { ...SEEDED, numRuns: 3000 },
  );
});

Deno.test("malformed frames are refused, coming and going", () => {
  for (
    const bytes of [
      "83 00",
      "8b 00",
      "09 00",
      "89 7e",
      "82 7e 007d",
      "82 7f 000000000000ffff",
      "82 7f 8000000000000000",
    ]
  ) {
    assertEquals(
      assertThrows(() => decodeFrame(hex(bytes)), WebSocketError).code,
      1002,
    );
  }
  for (
    const rest of [
      { opcode: 3 },
      { opcode: 17 },
      { rsv: 8 },
      { opcode: 9, fin: false },
      { opcode: 9, payload: new Uint8Array(126) },
    ]
  ) assertThrows(() => encodeFrame(textFrame("", rest)), RangeError);
});

Deno.test("a long close reason is cut between characters", () => {
  assertEquals(
    decodeClose(encodeClose(1000, "😀".repeat(40))).reason,
    "😀".repeat(30),
  );
  assertEquals(encodeClose(1000, "x".repeat(200)).length, 125);
  for (const code of [0, 999, 1004, 1006, 1015, 2999, 5000, 1000.5]) {
    assertThrows(() => encodeClose(code), RangeError);
  }
});

Deno.test("the frame streams undo each other, however the bytes are cut", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(frames),
      fc.integer({ min: 1, max: 300 }),
      async (sent, step) => {
        const bytes = concat(
          await Array.fromAsync(
            ReadableStream.from(sent).pipeThrough(
              new FrameEncoderStream({ role: "client" }),
            ),
          ),
        );
        const chunks = [];
        for (let at = 0; at < bytes.length; at += step) {
          chunks.push(
            bytes.subarray(at, at + step),
          );
        }
        const decoded = ReadableStream.from(chunks)
          .pipeThrough(new FrameDecoderStream({ role: "server" }));
        assertEquals(await Array.fromAsync(decoded), sent);
      },
    ),
    { ...SEEDED, numRuns: 50 },
  );
});

Deno.test("a client's framer masks each frame with a new key", async () => {
  const [left, right] = memoryPair();
  await using framer = new Framer(left, { role: "client" });
  const keys = new Set();
  for (let i = 0; i < 4; i++) {
    await framer.write(textFrame("a"));
    keys.add(decodeFrame((await right.read())!)!.mask);
  }
  assertNotEquals([...keys][0], undefined);
  assertEquals(keys.size, 4);
});

Deno.test("a framer refuses wrong masking, a large frame and a cut one", async () => {
  for (
    const [role, bytes, why] of [
      ["server", "81 00", "not masked"],
      ["client", "81 80 00000000", "is masked"],
      ["client", "81 0b", "larger than 10"],
      ["client", "81 05 41", "cut short"],
    ] as const
  ) {
    const [left, right] = memoryPair();
    await using framer = new Framer(left, { role, maxFrameSize: 10 });
    await right.write(hex(bytes));
    right.close();
    await assertRejects(() => framer.read(), WebSocketError, why);
  }
});

Deno.test("a framer's aborted read loses no frame", async () => {
  const [left, right] = memoryPair();
  await using framer = new Framer(left, { role: "client" });
  const controller = new AbortController();
  const read = framer.read(controller);
  controller.abort();
  await assertRejects(() => read, DOMException);
  await right.write(hex("81 01 41"));
  right.close();
  assertEquals((await Array.fromAsync(framer)).map(({ payload }) => payload), [
    hex("41"),
  ]);
});
