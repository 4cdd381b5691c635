// @ts-nocheck: tests need no types
import { setImmediate } from "node:timers";
import zlib from "node:zlib";
import * as fc from "fast-check";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import {
  bytes,
  cannedPeer,
  countedStream,
  PROTOCOLS,
  rawPeer,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { settle } from "../_testing/endpoints.ts";
import type { BodyReader } from "../http/body.ts";
import { ProtocolError, readTrailers, withTrailers } from "../http/mod.ts";
import { Decoder } from "./_decoder.ts";
import { Client } from "./mod.ts";

const CODINGS: [string, (input: Uint8Array) => Uint8Array][] = [
  ["gzip", zlib.gzipSync],
  ["deflate", zlib.deflateSync],
  ["deflate", zlib.deflateRawSync],
  [
    "br",
    (input) =>
      zlib.brotliCompressSync(input, {
        params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 },
      }),
  ],
];

function decoder(coding: string, chunks: Uint8Array[]): Decoder {
  const source: BodyReader = {
    received: false,
    error: undefined,
    trailers: [],
    poll: () => undefined,
    read: () => Promise.resolve(chunks.shift() ?? null),
    discard() {},
  };
  return new Decoder(source, coding, { framed: true });
}

async function decode(coding: string, input: Uint8Array, size: number) {
  const pieces = [];
  for (let i = 0; i < input.length; i += size) {
    pieces.push(input.slice(i, i + size));
  }
  const reader = decoder(coding, pieces);
  const output = [];
  for (let chunk; (chunk = await reader.read());) output.push(chunk);
  return concat(output);
}

for (const [index, [coding, encode]] of CODINGS.entries()) {
  const name = index === 2 ? "raw deflate" : coding;

  Deno.test(`${name} decodes however it is split`, () =>
    fc.assert(
      fc.asyncProperty(
        fc.uint8Array({ maxLength: 200 }),
        fc.nat(2000),
        fc.integer({ min: 1, max: 300 }),
        async (unit, times, size) => {
          const plain = concat(Array(times).fill(unit));
          assertEquals(await decode(coding, encode(plain), size), plain);
        },
      ),
      { seed: 4, numRuns: 40 },
    ));

  Deno.test(`${name} that is cut short is an error, and bytes after its end are not`, async () => {
    for (
      const plain of ["a", "The quick brown fox. ".repeat(9), "z".repeat(65536)]
    ) {
      const whole = encode(bytes(plain));
      for (const size of [1, Infinity]) {
        for (let cut = 1; cut < Math.min(whole.length, 200); cut++) {
          await assertRejects(
            () => decode(coding, whole.subarray(0, cut), size),
            ProtocolError,
          );
        }
        for (const junk of ["\n", "junk", "\0\0\0\0", "\x1fnot gzip"]) {
          const body = concat([whole, bytes(junk)]);
          assertEquals(await decode(coding, body, size), bytes(plain));
        }
      }
    }
  });

  Deno.test(`${name} that inflates hugely comes in small chunks, on demand`, async () => {
    const reader = decoder(coding, [encode(new Uint8Array(32 << 20))]);
    assert((await reader.read())!.length <= 128 * 1024);
    await settle();
    assert((await reader.read())!.length <= 128 * 1024);
    reader.discard();
    await settle();
  });
}

Deno.test("gzip members in a row are one body", async () => {
  const two = concat([zlib.gzipSync("a"), zlib.gzipSync("b")]);
  for (const size of [1, two.length / 2, Infinity]) {
    assertEquals(await decode("gzip", two, size), bytes("ab"));
  }
});

Deno.test("gzip and deflate are told apart by their bytes, not by their name", async () => {
  const plain = bytes("plain");
  assertEquals(await decode("gzip", zlib.deflateSync(plain), 1), plain);
  assertEquals(await decode("deflate", zlib.gzipSync(plain), 1), plain);
  await assertRejects(() => decode("gzip", plain, 9), ProtocolError, '"plain"');
});

Deno.test("a gzip header's optional parts are skipped, and its footer is checked", async () => {
  const member = zlib.gzipSync("plain");
  const optional = bytes("\x02\0xxname\0comment\0cc");
  const full = concat([member.subarray(0, 10), optional, member.subarray(10)]);
  full[3] = 0b11110;
  for (const size of [1, Infinity]) {
    assertEquals(await decode("gzip", full, size), bytes("plain"));
  }
  for (const [at, why] of [[2, "method"], [-8, "checksum"], [-1, "size"]]) {
    const bad = new Uint8Array(member);
    bad[(at + bad.length) % bad.length] ^= 1;
    await assertRejects(() => decode("gzip", bad, 9), ProtocolError, why);
  }
});

Deno.test("mutated gzip decodes to the same bytes, or gives a ProtocolError", () =>
  assertOnlyThrows(
    [ProtocolError],
    [decodeLatin1(zlib.gzipSync("plain text"))],
    async (text) => {
      const plain = decodeLatin1(await decode("gzip", encodeLatin1(text), 7));
      assertEquals(plain, "plain text");
    },
    400,
  ));

Deno.test("endless bytes after the compressed data are not waited for", async () => {
  await using server = await rawPeer(async (connection) => {
    await connection.write(concat([
      bytes("HTTP/1.1 200 OK\r\ncontent-encoding: gzip\r\n\r\n"),
      zlib.gzipSync("plain"),
    ]));
    for (;;) await connection.write(new Uint8Array(65536));
  });
  await using client = new Client();
  assertEquals(await (await client.fetch(server.url)).text(), "plain");
});

Deno.test("decoding much, or many members, lets the event loop turn", async () => {
  for (
    const body of [
      zlib.gzipSync(new Uint8Array(32 << 20)),
      concat(Array(160).fill(zlib.gzipSync(""))),
    ]
  ) {
    let turns = 0;
    let decoding = true;
    const count = () => decoding && (turns++, setImmediate(count));
    setImmediate(count);
    await decode("gzip", body, Infinity);
    decoding = false;
    // Each wait for a poll of the sockets takes at least two turns.
    assert(turns >= (IS_DENO ? 640 : 20), `${turns} turns`);
  }
});

Deno.test("a transfer coding is undone even when content codings are not", async () => {
  const content = zlib.brotliCompressSync("plain");
  const coded = decodeLatin1(zlib.gzipSync(content));
  const chunks = `${coded.length.toString(16)}\r\n${coded}\r\n0\r\n\r\n`;
  for (
    const rest of [
      `gzip, chunked\r\n\r\n${chunks}`,
      `gzip\r\ncontent-length: ${coded.length}\r\n\r\n${coded}`,
    ]
  ) {
    await using server = await cannedPeer(
      `HTTP/1.1 200 OK\r\ncontent-encoding: br\r\ntransfer-encoding: ${rest}`,
    );
    await using client = new Client();
    assertEquals(await (await client.fetch(server.url)).text(), "plain");
    const raw = await client.fetch(server.url, { decompress: false });
    assertEquals([...raw.headers], [["content-encoding", "br"]]);
    assertEquals(await raw.bytes(), new Uint8Array(content));
    assertEquals(server.connections.length, 2);
  }
});

Deno.test("only what can be undone whole is decoded", async () => {
  const twice = zlib.brotliCompressSync(zlib.gzipSync("plain"));
  for (
    const [status, coding, body, expected] of [
      [200, "GZIP, br", twice, "plain"],
      [200, "none, gzip, br", twice, "plain"],
      [200, "gzip", bytes(""), ""],
      [200, "gzip, unknown", twice, undefined],
      [200, "br, br, br, br", twice, undefined],
      [206, "br", twice, undefined],
    ] as const
  ) {
    await using server = await cannedPeer(
      `HTTP/1.1 ${status} OK\r\ncontent-encoding: ${coding}\r\ncontent-length: ${body.length}\r\n\r\n${
        decodeLatin1(body)
      }`,
    );
    await using client = new Client();
    const response = await client.fetch(server.url);
    assertEquals(
      response.headers.get("content-encoding"),
      expected === undefined ? coding : null,
    );
    assertEquals(
      await response.bytes(),
      expected === undefined ? new Uint8Array(body) : bytes(expected),
    );
  }
});

Deno.test("compression is asked for only if it will be undone", async () => {
  await using server = await tercelPeer((request) =>
    Response.json(request.headers.get("accept-encoding"))
  );
  await using client = new Client();
  for (
    const [init, expected] of [
      [{}, "gzip, deflate, br"],
      [{ decompress: false }, null],
      [{ headers: { range: "bytes=0-9" } }, "identity"],
      [{ headers: { "accept-encoding": "br" } }, "br"],
    ] as const
  ) assertEquals(await (await client.fetch(server.url, init)).json(), expected);
});

for (const protocol of PROTOCOLS) {
  Deno.test(`${protocol}: a handler can return a decoded response, trailers and all`, async () => {
    await using upstream = await tercelPeer(() =>
      withTrailers(
        new Response(new Uint8Array(zlib.gzipSync("plain")), {
          headers: { "content-encoding": "gzip" },
        }),
        { "x-sum": "3" },
      )
    );
    await using client = new Client({ protocol });
    await using front = await tercelPeer(() => client.fetch(upstream.url));
    const response = await client.fetch(front.url, { decompress: false });
    assertEquals(response.headers.get("content-encoding"), null);
    assertEquals(await response.text(), "plain");
    assertEquals((await readTrailers(response)).get("x-sum"), "3");
  });

  for (const decompress of [true, false]) {
    Deno.test(`${protocol}: an unread ${decompress ? "decoded " : ""}body holds the server back`, async () => {
      const member = new Uint8Array(
        zlib.gzipSync(crypto.getRandomValues(new Uint8Array(65536))),
      );
      const source = countedStream(8192, member);
      await using server = await tercelPeer(() =>
        new Response(source.stream, { headers: { "content-encoding": "gzip" } })
      );
      await using client = new Client({ protocol, decompress });
      const reader = (await client.fetch(server.url)).body!.getReader();
      await reader.read();
      for (let before = -1; before !== source.pulled();) {
        before = source.pulled();
        await settle();
      }
      assert(source.pulled() < 1024, `${source.pulled()} chunks were pulled`);
      await reader.cancel();
      await source.cancelled;
    });
  }
}
