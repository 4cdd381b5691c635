// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { concat } from "../_internal/bytes.ts";
import { InterruptedError } from "../http/mod.ts";
import {
  decodeFrame,
  decodeFrameHeader,
  describeFrame,
  encodeFrame,
  encodeFrameHeader,
  ErrorCode,
  FrameDecoderStream,
  FrameEncoderStream,
  Http2Error,
} from "./mod.ts";

const hex = (text: string) => Uint8Array.fromHex(text.replaceAll(" ", ""));
const priority = { dependsOn: 1, exclusive: true, weight: 256 };

// The bytes are worked out from the layouts in RFC 9113 §6 and RFC 9218 §7.1.
const SAMPLES = [
  ["000004 00 09 00000003 02 61 0000", {
    type: "DATA",
    streamId: 3,
    data: hex("61"),
    endStream: true,
    padding: 2,
  }, "DATA stream=3 bytes=1 padding=2 END_STREAM"],
  [
    "000007 01 2c 00000003 00 80000001 ff 82",
    {
      type: "HEADERS",
      streamId: 3,
      fragment: hex("82"),
      endStream: false,
      endHeaders: true,
      priority,
      padding: 0,
    },
    "HEADERS stream=3 bytes=1 on=1 weight=256 EXCLUSIVE padding=0 END_HEADERS",
  ],
  ["000005 02 00 00000003 80000001 ff", {
    type: "PRIORITY",
    streamId: 3,
    priority,
  }, "PRIORITY stream=3 on=1 weight=256 EXCLUSIVE"],
  ["000004 03 00 00000003 ffffffff", {
    type: "RST_STREAM",
    streamId: 3,
    code: 0xffffffff,
  }, "RST_STREAM stream=3 0xffffffff"],
  ["00000c 04 00 00000000 0003 00000064 00ff 00000001", {
    type: "SETTINGS",
    ack: false,
    entries: [[3, 100], [255, 1]],
  }, "SETTINGS maxConcurrentStreams=100 0xff=1"],
  ["000007 05 0c 00000003 01 00000002 82 00", {
    type: "PUSH_PROMISE",
    streamId: 3,
    promisedId: 2,
    fragment: hex("82"),
    endHeaders: true,
    padding: 1,
  }, "PUSH_PROMISE stream=3 promised=2 bytes=1 padding=1 END_HEADERS"],
  ["000008 06 01 00000000 0102030405060708", {
    type: "PING",
    ack: true,
    data: hex("0102030405060708"),
  }, "PING 0102030405060708 ACK"],
  ["00000a 07 00 00000000 00000003 0000000b 610a", {
    type: "GOAWAY",
    lastStreamId: 3,
    code: 11,
    debugData: hex("610a"),
  }, 'GOAWAY last=3 ENHANCE_YOUR_CALM "a\\n"'],
  ["000004 08 00 00000000 7fffffff", {
    type: "WINDOW_UPDATE",
    streamId: 0,
    increment: 2 ** 31 - 1,
  }, "WINDOW_UPDATE stream=0 increment=2147483647"],
  ["000001 09 04 00000003 82", {
    type: "CONTINUATION",
    streamId: 3,
    fragment: hex("82"),
    endHeaders: true,
  }, "CONTINUATION stream=3 bytes=1 END_HEADERS"],
  ["000007 10 00 00000000 00000003 753d31", {
    type: "PRIORITY_UPDATE",
    prioritizedId: 3,
    value: "u=1",
  }, 'PRIORITY_UPDATE prioritized=3 "u=1"'],
  ["000001 fa ff 00000003 00", {
    type: "UNKNOWN",
    typeCode: 250,
    flags: 255,
    streamId: 3,
    payload: hex("00"),
  }, "UNKNOWN stream=3 type=0xfa flags=0xff bytes=1"],
];

for (const [bytes, frame, description] of SAMPLES) {
  Deno.test(`${frame.type} encodes, decodes and describes itself`, () => {
    assertEquals(encodeFrame(frame), hex(bytes));
    assertEquals(decodeFrame(hex(bytes)), frame);
    assertEquals(describeFrame(frame), description);
  });
}

Deno.test("a frame header round-trips, and its reserved bit is ignored", () => {
  const header = { length: 2 ** 24 - 1, type: 255, flags: 129, streamId: 5 };
  assertEquals(encodeFrameHeader(header), hex("ffffff ff 81 00000005"));
  assertEquals(decodeFrameHeader(hex("00 ffffff ff 81 80000005"), 1), header);
  assertThrows(() => decodeFrameHeader(new Uint8Array(8)), RangeError);
  assertThrows(
    () => encodeFrameHeader({ ...header, length: 2 ** 24 }),
    RangeError,
  );
});

Deno.test("a value that does not fit its field is refused", () => {
  const data = { type: "DATA", streamId: 1, data: hex(""), endStream: false };
  for (
    const frame of [
      { ...data, streamId: 0 },
      { ...data, streamId: 2 ** 31 },
      { ...data, streamId: 1.5 },
      { ...data, padding: 256 },
      { type: "PRIORITY", streamId: 1, priority: { ...priority, weight: 0 } },
      { type: "SETTINGS", ack: true, entries: [[1, 0]] },
      { type: "SETTINGS", ack: false, entries: [[5, 100]] },
      { type: "PING", ack: false, data: hex("00") },
      { type: "WINDOW_UPDATE", streamId: 0, increment: 0 },
    ]
  ) assertThrows(() => encodeFrame(frame), RangeError);
});

Deno.test("a malformed frame gives its code, for the stream or the connection", () => {
  const { PROTOCOL_ERROR, FRAME_SIZE_ERROR, FLOW_CONTROL_ERROR } = ErrorCode;
  for (
    const [bytes, code, streamId] of [
      ["000000 00 00 00000000", PROTOCOL_ERROR, 0],
      ["000001 00 08 00000001 01", PROTOCOL_ERROR, 0],
      ["000000 00 08 00000001", FRAME_SIZE_ERROR, 0],
      ["000001 01 20 00000001 00", FRAME_SIZE_ERROR, 0],
      ["000001 02 00 00000001 00", FRAME_SIZE_ERROR, 1],
      ["000001 04 00 00000000 00", FRAME_SIZE_ERROR, 0],
      ["000006 04 00 00000000 0002 00000002", PROTOCOL_ERROR, 0],
      ["000006 04 00 00000000 0004 80000000", FLOW_CONTROL_ERROR, 0],
      ["000004 05 00 00000001 00000000", PROTOCOL_ERROR, 0],
      ["000004 08 00 00000001 00000000", PROTOCOL_ERROR, 1],
      ["000004 10 00 00000001 00000001", PROTOCOL_ERROR, 0],
    ]
  ) {
    const error = assertThrows(() => decodeFrame(hex(bytes)), Http2Error);
    assertEquals([error.code, error.streamId], [code, streamId], bytes);
  }
});

Deno.test("any bytes decode to a frame that round-trips, or give a typed error", async () => {
  let decoded = 0;
  await fc.assert(
    fc.property(
      fc.nat(17),
      fc.nat(255),
      fc.nat(1),
      fc.uint8Array({ maxLength: 13 }),
      (type, flags, streamId, payload) => {
        const header = encodeFrameHeader({
          length: payload.length,
          type,
          flags,
          streamId,
        });
        let frame;
        try {
          frame = decodeFrame(concat([header, payload]));
        } catch (error) {
          return assert(error instanceof Http2Error, error);
        }
        assertEquals(decodeFrame(encodeFrame(frame)), frame);
        decoded++;
      },
    ),
    { seed: 1, numRuns: 5000 },
  );
  assert(decoded > 1000);
});

Deno.test("the streams carry frames however the bytes are cut", async () => {
  const frames = SAMPLES.map((sample) => sample[1]);
  const bytes = concat(
    await Array.fromAsync(
      ReadableStream.from(frames).pipeThrough(new FrameEncoderStream()),
    ),
  );
  const decode = (chunks, options?) =>
    Array.fromAsync(
      ReadableStream.from(chunks).pipeThrough(new FrameDecoderStream(options)),
    );
  for (let cut = 0; cut <= bytes.length; cut++) {
    assertEquals(await decode([bytes.slice(0, cut), bytes.slice(cut)]), frames);
  }
  await assertRejects(() => decode([bytes.slice(0, -1)]), InterruptedError);
  await assertRejects(() => decode([bytes], { maxFrameSize: 8 }), Http2Error);
});
