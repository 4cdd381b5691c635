// @ts-nocheck: tests need no types
import { gzipSync } from "node:zlib";
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import { failsWith } from "../_testing/grpc_probe.ts";
import { ProtocolError } from "../http/mod.ts";
import { assertSameWhenCut } from "../parser/testing.ts";
import { toBase64 } from "./_wire/base64.ts";
import { frame } from "./_wire/framing.ts";
import { FrameSplitter } from "./_wire/splitters.ts";
import { WireMessage, writeFields } from "./_wire/protobuf.ts";
import { parseTrailers, TextBodyDecoder, toText } from "./_wire/web.ts";
import * as grpc from "./mod.ts";

const { bytesCodec, GrpcError, Metadata, Status } = grpc;
const SEEDED = { seed: 6, numRuns: 200 };

const splitter = {
  start() {
    const frames = new FrameSplitter(100_000, 0x01);
    const found: [number, number[]][] = [];
    return {
      push(chunk: Uint8Array) {
        frames.push(chunk.slice());
        for (let payload; (payload = frames.next());) {
          found.push([frames.flags, [...payload]]);
        }
      },
      end: () => (frames.end(), { value: found }),
    };
  },
};

function decode(chunks: Uint8Array[], options?: grpc.MessageStreamOptions) {
  return ReadableStream.from(chunks)
    .pipeThrough(new grpc.MessageDecoderStream(bytesCodec, options));
}

Deno.test("framing gives the same however a body is cut", async () => {
  const small = fc.uint8Array({ maxLength: 12 });
  const body = fc.tuple(fc.array(small, { maxLength: 4 }), small);
  await fc.assert(
    fc.property(body, ([messages, tail]) => {
      const frames = messages.map((message, n) => frame(n % 2, message));
      assertSameWhenCut(splitter, concat([...frames, tail]));
    }),
    { ...SEEDED, numRuns: 50 },
  );
});

Deno.test("messages survive framing and each compression", async () => {
  const large = Uint8Array.from({ length: 300_000 }, (_, n) => n % 251);
  const messages = [
    new Uint8Array(),
    large,
    ...Array(70).fill(large.slice(0, 999)),
  ];
  for (const compression of ["identity", "gzip", "deflate"] as const) {
    const encoder = new grpc.MessageEncoderStream(bytesCodec, { compression });
    const body = concat(
      await Array.fromAsync(ReadableStream.from(messages).pipeThrough(encoder)),
    );
    assertEquals(body.length < large.length, compression !== "identity");
    const chunks = [];
    for (let at = 0; at < body.length; at += 7001) {
      chunks.push(body.slice(at, at + 7001));
    }
    assertEquals(
      await Array.fromAsync(decode(chunks, { compression })),
      messages,
    );
  }
});

Deno.test("a bad body gets the status that the protocol prescribes", async () => {
  const packed = (size: number) => frame(1, gzipSync(new Uint8Array(size)));
  const gzip = { compression: "gzip" } as const;
  const { INTERNAL, RESOURCE_EXHAUSTED } = Status;
  await failsWith(INTERNAL, decode([Uint8Array.of(0, 0)]));
  await failsWith(INTERNAL, decode([Uint8Array.of(0, 0, 0, 0, 2, 1)]));
  await failsWith(INTERNAL, decode([frame(2, Uint8Array.of(1))]));
  await failsWith(INTERNAL, decode([frame(0x80, new Uint8Array())]));
  await failsWith(INTERNAL, decode([packed(1)]));
  await failsWith(INTERNAL, decode([frame(1, Uint8Array.of(1, 2))], gzip));
  const cut = frame(1, gzipSync(new Uint8Array(1e6)).subarray(0, -12));
  await failsWith(INTERNAL, decode([cut], gzip));
  await failsWith(RESOURCE_EXHAUSTED, decode([Uint8Array.of(0, 0, 64, 0, 1)]));
  for (const maxMessageSize of [100, 4 << 20]) {
    const options = { ...gzip, maxMessageSize };
    const [fits] = await Array.fromAsync(
      decode([packed(maxMessageSize)], options),
    );
    assertEquals(fits.length, maxMessageSize);
    await failsWith(
      RESOURCE_EXHAUSTED,
      decode([packed(maxMessageSize + 1)], options),
    );
  }
});

Deno.test("base64 bodies decode wherever they are cut or padded", async () => {
  const decoder = {
    start() {
      const text = new TextBodyDecoder();
      const all: number[] = [];
      return {
        push: (chunk: Uint8Array) => void all.push(...text.push(chunk)),
        end: () => (text.end(), { value: all }),
      };
    },
  };
  await fc.assert(
    fc.property(fc.array(fc.uint8Array(), { maxLength: 4 }), (parts) => {
      const body = concat(parts.map(toText));
      assertEquals(new TextBodyDecoder().push(body), concat(parts));
      assertSameWhenCut(decoder, body);
    }),
    { ...SEEDED, numRuns: 40 },
  );
  for (const bad of ["AA!A", "A===", "====", "AA=A"]) {
    assertThrows(
      () => new TextBodyDecoder().push(encodeLatin1(bad)),
      GrpcError,
    );
  }
  const cut = new TextBodyDecoder();
  cut.push(encodeLatin1("AAAAAA"));
  assertThrows(() => cut.end(), GrpcError, "cut short");
});

Deno.test("parsers of a peer's bytes throw only their own errors", async () => {
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (bytes) => {
      try {
        parseTrailers(bytes);
      } catch (error) {
        assert(error instanceof GrpcError);
      }
      try {
        new WireMessage(bytes).messages(1).map((inner) => inner.text(1));
      } catch (error) {
        assertEquals(
          (error as Error).message,
          "it is not well-formed protobuf",
        );
      }
      const error = grpc.decodeStatus([
        ["grpc-status", "5"],
        ["grpc-status-details-bin", toBase64(bytes)],
      ]);
      assertEquals(error?.code, Status.NOT_FOUND);
    }),
    SEEDED,
  );
  const message = new WireMessage(
    writeFields([1, 300], [20, "é"], [1, 2 ** 29]),
  );
  assertEquals([message.integer(1), message.text(20)], [2 ** 29, "é"]);
});

Deno.test("a status survives its trailers", async () => {
  await fc.assert(
    fc.property(
      fc.string({ unit: "binary" }),
      fc.uint8Array(),
      (text, value) => {
        const details = [{ typeUrl: "x/y", value }];
        const sent = new GrpcError(9, text, { details, trailers: { a: "b" } });
        const fields = grpc.encodeStatus(sent);
        for (const [, value] of fields) {
          assert(
            /^(?! )[ -~]*(?<! )$/.test(value),
          );
        }
        const got = grpc.decodeStatus(fields)!;
        assertEquals([got.code, got.message, got.details], [9, text, details]);
        assertEquals(got.trailers.get("a"), "b");
      },
    ),
    SEEDED,
  );
  assertEquals(grpc.decodeStatus(grpc.encodeStatus()), undefined);
  assertEquals(grpc.encodeStatusMessage("\ud800"), "%EF%BF%BD");
  for (const bad of ["17", "-1", "", "0x0", "0, 0"]) {
    assertEquals(
      grpc.decodeStatus([["grpc-status", bad]])?.code,
      Status.UNKNOWN,
    );
  }
  assertThrows(() => new GrpcError(Status.OK), RangeError);
});

Deno.test("timeouts round up, fit eight digits, and are read strictly", async () => {
  await fc.assert(
    fc.property(fc.double({ min: 1e-3, max: 1e14, noNaN: true }), (ms) => {
      const back = grpc.decodeTimeout(grpc.encodeTimeout(ms));
      assert(back >= ms && back <= ms * 1.001 + 1);
    }),
    SEEDED,
  );
  assertEquals(["1H", "2M", "1500u", "2000000n"].map(grpc.decodeTimeout), [
    3_600_000,
    120_000,
    1.5,
    2,
  ]);
  for (const bad of ["", "1", "1s", "-1S", "1.5S", "123456789m", "1S\n"]) {
    assertThrows(() => grpc.decodeTimeout(bad), GrpcError);
  }
});

Deno.test("metadata refuses what cannot be sent, and reads what peers send", () => {
  const bad = [{ "a b": "" }, { ":path": "" }, { a: "x\r\ny: z" }, { a: "é" }];
  for (const init of [...bad, { "grpc-status": "0" }, { "a-bin": "text" }]) {
    assertThrows(() => new Metadata(init), TypeError, "Cannot set metadata");
  }
  const metadata = Metadata.fromFields([
    ["content-type", "application/grpc"],
    ["a", "1, 2"],
    ["b-bin", "AQ==, Ag"],
  ]);
  assertEquals([...metadata], [
    ["a", "1, 2"],
    ["b-bin", Uint8Array.of(1)],
    ["b-bin", Uint8Array.of(2)],
  ]);
  assertEquals(new Metadata(metadata).set("A", "3").getAll("a"), ["3"]);
  assertEquals(metadata.get("A"), "1, 2");
  const broken = Metadata.fromFields([["a-bin", "?"]]);
  assertThrows(() => broken.getBinary("a-bin"), ProtocolError);
});

Deno.test("all metadata that is received can be sent again", async () => {
  const byte = fc.integer({ min: 1, max: 255 }).map((n) =>
    String.fromCharCode(n)
  );
  const field = fc.tuple(
    fc.constantFrom("a", "a-bin", "a!b"),
    fc.string({ unit: byte }),
  );
  await fc.assert(
    fc.property(fc.array(field), (fields) => {
      const received = Metadata.fromFields(fields);
      assertEquals([...new Metadata([...received])], [...received]);
      new Metadata({ a: received.getAll("a") });
    }),
    SEEDED,
  );
  assertEquals(Metadata.fromFields([["a", "Z\xfcrich"]]).get("a"), "Z%FCrich");
});

Deno.test("paths and content types", () => {
  assertEquals(grpc.parseMethodPath("/a.B/C"), { service: "a.B", name: "C" });
  for (const bad of ["a/b", "/a", "/a/b/c", "//b", "/a/b?c", "/a/b c"]) {
    assertEquals(grpc.parseMethodPath(bad), undefined);
  }
  assertThrows(() => grpc.formatMethodPath("a/b", "c"), TypeError);
  assertEquals(grpc.parseContentType("Application/GRPC-web-text+json; a=b"), {
    protocol: "grpc-web-text",
    format: "json",
  });
  assertEquals(grpc.parseContentType("application/grpcx"), undefined);
});
