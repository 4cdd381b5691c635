// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { decodeLatin1 } from "../_internal/bytes.ts";
import { ProtocolError } from "../http/mod.ts";
import { ErrorCode, HpackDecoder, HpackEncoder, Http2Error } from "./mod.ts";

const hex = (text: string) => Uint8Array.fromHex(text.replaceAll(" ", ""));

Deno.test("the requests of RFC 7541 C.4 encode and decode", () => {
  const start = (scheme, path) => [
    [":method", "GET"],
    [":scheme", scheme],
    [":path", path],
    [":authority", "www.example.com"],
  ];
  const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
  for (
    const [fields, bytes, size] of [
      [start("http", "/"), "828684418cf1e3c2e5f23a6ba0ab90f4ff", 57],
      [
        [...start("http", "/"), ["cache-control", "no-cache"]],
        "828684be5886a8eb10649cbf",
        110,
      ],
      [
        [...start("https", "/index.html"), ["custom-key", "custom-value"]],
        "828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf",
        164,
      ],
    ]
  ) {
    assertEquals(encoder.encode(fields).toHex(), bytes);
    assertEquals(decoder.decode(hex(bytes)), fields);
    assertEquals([encoder.tableSize, decoder.tableSize], [size, size]);
  }
});

Deno.test("credentials are marked never indexed, and stay out of the table", () => {
  const encoder = new HpackEncoder();
  for (
    const name of [
      "authorization",
      "proxy-authorization",
      "cookie",
      "set-cookie",
      "x-api-key",
    ]
  ) {
    assertEquals(encoder.encode([[name, "secret"]])[0] & 0xf0, 0x10, name);
  }
  assertEquals(encoder.tableSize, 0);
});

Deno.test("a table that shrank and grew again tells both sizes", () => {
  const encoder = new HpackEncoder();
  encoder.setMaxTableSize(0);
  encoder.setMaxTableSize(30);
  assertEquals(encoder.encode([[":method", "GET"]]), hex("20 3e 82"));
});

Deno.test("a malformed block is a compression error", () => {
  const smaller = new HpackDecoder();
  smaller.setMaxTableSize(0);
  for (
    const [bytes, decoder = new HpackDecoder()] of [
      ["80"], // Index 0.
      ["be"], // An index past the table.
      ["ff ffffffffff7f"], // An endless integer.
      ["00 05 61"], // A string cut short.
      ["41"], // No value.
      ["41 82 1fff"], // Eight bits of padding and more.
      ["41 81 18"], // Padding of zeros.
      ["41 84 ffffffff"], // EOS.
      ["3f e21f"], // A table of 4,097.
      ["3f e21f 20"], // The same, and then a table of 0.
      ["0f 80808080808000 00"], // A small integer in too many bytes.
      ["82 20"], // A size update after a field.
      ["82", smaller], // No size update though one is due.
    ]
  ) {
    const error = assertThrows(() => decoder.decode(hex(bytes)), Http2Error);
    assertEquals(error.code, ErrorCode.COMPRESSION_ERROR, bytes);
  }
});

Deno.test("a small block that inflates hugely is refused, and the table stays in step", () => {
  const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
  const field = ["x-big", "v".repeat(2000)];
  const bomb = encoder.encode(Array(10_000).fill(field));
  assert(bomb.length < 12_000);
  assertEquals(
    assertThrows(() => decoder.decode(bomb), ProtocolError).status,
    431,
  );
  assertEquals(decoder.decode(encoder.encode([field])), [field]);
});

Deno.test("a character that is no byte is refused before the table changes", () => {
  const encoder = new HpackEncoder();
  assertThrows(() => encoder.encode([["a", "b"], ["c", "€"]]), TypeError);
  assertEquals(encoder.tableSize, 0);
});

Deno.test("blocks round-trip through evictions and size changes", async () => {
  const text = fc.oneof(
    fc.constantFrom("", "a", "b", "cookie", ":status", "200", "e".repeat(90)),
    // Mostly short codes, so that Huffman coding is chosen around any byte.
    fc.uint8Array({ maxLength: 3 }).map((bytes) =>
      `aaaaaaaaaaaa${decodeLatin1(bytes)}eeeeeeeeeeee`
    ),
    fc.uint8Array({ maxLength: 200 }).map((bytes) => decodeLatin1(bytes)),
  );
  const step = fc.tuple(
    fc.array(fc.nat(600), { maxLength: 2 }),
    fc.array(fc.tuple(text, text)),
  );
  await fc.assert(
    fc.property(fc.array(step), (steps) => {
      const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
      for (const [sizes, fields] of steps) {
        for (const size of sizes) {
          for (const end of [encoder, decoder]) end.setMaxTableSize(size);
        }
        assertEquals(decoder.decode(encoder.encode(fields)), fields);
        assertEquals(decoder.tableSize, encoder.tableSize);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("any bytes decode or give a typed error", async () => {
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (block) => {
      try {
        assert(
          new HpackDecoder().decode(block).every((field) => field.length === 2),
        );
      } catch (error) {
        assert(error instanceof ProtocolError, error);
      }
    }),
    { seed: 1, numRuns: 5000 },
  );
});
