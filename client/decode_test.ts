import zlib from "node:zlib";
import * as fc from "fast-check";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { concat, decodeLatin1 } from "../_internal/bytes.ts";
import {
  bytes,
  cannedPeer,
  countedStream,
  PROTOCOLS,
  tercelPeer,
} from "../_testing/client_peers.ts";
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

  Deno.test(`${name} that is cut short or runs on is an error`, async () => {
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
        await assertRejects(
          () => decode(coding, concat([whole, bytes("junk")]), size),
          ProtocolError,
        );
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

Deno.test("only what can be undone whole is decoded", async () => {
  const twice = zlib.brotliCompressSync(zlib.gzipSync("plain"));
  for (
    const [status, coding, body, expected] of [
      [200, "GZIP, br", twice, "plain"],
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
