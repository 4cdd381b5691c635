// @ts-nocheck: tests need no types
import { assert, assertEquals, assertMatch } from "@std/assert";
import {
  brotliDecompressSync,
  constants,
  gunzipSync,
  inflateSync,
} from "node:zlib";
import { concat } from "../_internal/bytes.ts";
import { settle, SOCKET_HOSTS, testHosts } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { manualBody } from "../_testing/streams.ts";
import { compress, conditional, stack } from "./mod.ts";

const TEXT = "All work and no play. ".repeat(200);
const accept = (value: string, more = {}) => ({
  headers: { "accept-encoding": value, ...more },
});
/** They take input that has not ended. */
const DECODERS: Record<string, (bytes: Uint8Array) => string> = {
  gzip: (bytes) =>
    String(gunzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH })),
  deflate: (bytes) =>
    String(inflateSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH })),
  br: (bytes) =>
    String(
      brotliDecompressSync(bytes, {
        finishFlush: constants.BROTLI_OPERATION_FLUSH,
      }),
    ),
};

/** Bun gives a string no type of its own. */
const textResponse = () =>
  new Response(TEXT, { headers: { "content-type": "text/plain" } });

testHosts(
  "the coding is chosen by q-value, with the right length and tag",
  async (start) => {
    await using host = await start(
      compress()(() =>
        new Response(TEXT, {
          headers: {
            "content-type": "text/plain",
            etag: '"v"',
            vary: "cookie",
            "accept-ranges": "bytes",
          },
        })
      ),
    );
    for (
      const [header, expected] of [
        ["gzip, deflate, br", "br"],
        ["br;q=0.5, GZIP ; Q=0.9", "gzip"],
        ["deflate", "deflate"],
        ["x-gzip", "gzip"],
        ["*, br;q=0", "gzip"],
        ["gzip;q=0.5, identity", null],
        ["gzip;q=0", null],
        ["gzip;q=high", null],
        ["zstd", null],
        ["", null],
      ] as const
    ) {
      const response = await host.raw("/", accept(header));
      const { headers } = response;
      const bytes = await response.bytes();
      assertEquals(headers.get("content-encoding"), expected, header);
      assertEquals(headers.get("vary"), "cookie, accept-encoding");
      assertEquals(headers.get("etag"), expected ? 'W/"v"' : '"v"');
      if (expected === null) continue;
      assertEquals(headers.get("content-length"), String(bytes.length));
      assertEquals(DECODERS[expected](bytes), TEXT);
      assert(!headers.has("accept-ranges"));
    }
  },
);

testHosts(
  "what is small, ranged, encoded or no-transform is left alone",
  async (start) => {
    const text = { "content-type": "text/plain" };
    const cases = [
      () => new Response("small"),
      () =>
        new Response(ReadableStream.from([new Uint8Array(9)]), {
          headers: text,
        }),
      () =>
        new Response(TEXT, {
          status: 206,
          headers: { "content-range": "bytes 0-4399/5000" },
        }),
      () => new Response(TEXT, { headers: { "content-encoding": "zstd" } }),
      () =>
        new Response(TEXT, {
          headers: { "cache-control": "public, No-Transform" },
        }),
      () => new Response(TEXT, { headers: { "content-type": "image/png" } }),
      () =>
        new Response(TEXT, {
          headers: { "content-type": "application/grpc+json" },
        }),
      () => new Response(null, { status: 204, headers: text }),
    ];
    await using host = await start(
      compress()((request) => cases[Number(request.url.at(-1))]()),
    );
    for (const [index, make] of cases.entries()) {
      const got = await settle(host.raw(`/${index}`, accept("gzip")));
      const expected = await settle(make());
      assertEquals(got.text, expected.text);
      assertEquals(
        got.headers.get("content-encoding"),
        expected.headers.get("content-encoding"),
      );
    }
  },
);

testHosts(
  "each streamed chunk can be decoded before the next is made",
  async (start) => {
    for (const [encoding, decode] of Object.entries(DECODERS)) {
      const body = manualBody();
      await using host = await start(
        compress()(() =>
          new Response(body.stream, {
            headers: { "content-type": "text/event-stream" },
          })
        ),
      );
      const response = await host.raw("/", accept(encoding));
      assertEquals(response.headers.get("content-encoding"), encoding);
      const reader = response.body!.getReader();
      const chunks: Uint8Array[] = [];
      let sent = "";
      for (const event of ["a", "", "data: b\n\n", TEXT]) {
        body.write(event);
        sent += event;
        while (chunks.length === 0 || decode(concat(chunks)) !== sent) {
          chunks.push((await reader.read()).value!);
        }
      }
      await reader.cancel();
      await body.cancelled;
    }
  },
);

testHosts(
  "a long stream arrives whole, and a failed one never looks it",
  async (start) => {
    const chunks = Array.from(
      { length: 40 },
      () => crypto.getRandomValues(new Uint8Array(30_000)),
    );
    await using host = await start(
      compress()((request) =>
        new Response(
          ReadableStream.from(async function* () {
            yield* chunks;
            if (request.url.endsWith("fail")) throw new Error("broken");
          }()),
          { headers: { "content-type": "text/plain" } },
        )
      ),
    );
    for (const encoding of ["gzip", "br"]) {
      const response = await host.fetch("/", accept(encoding));
      assertEquals(await response.bytes(), concat(chunks));
      const failed = host.fetch("/fail", accept(encoding)).then((it) =>
        it.bytes()
      );
      assertEquals(
        await failed.catch(() => "failed"),
        "failed",
      );
    }
  },
  SOCKET_HOSTS,
);

testHosts(
  "a response that fetch has decoded is compressed once",
  async (start) => {
    await using upstream = await startServer(
      compress()(textResponse),
    );
    await using host = await start(compress()(() => fetch(upstream.url)));
    const deflated = await host.raw("/", accept("deflate"));
    assertEquals(deflated.headers.get("content-encoding"), "deflate");
    assertEquals(DECODERS.deflate(await deflated.bytes()), TEXT);
    const { headers, text } = await settle(host.raw("/", accept("identity")));
    assertEquals([headers.get("content-encoding"), text], [null, TEXT]);
  },
);

testHosts("HEAD and 304 tell of the compressed response", async (start) => {
  await using host = await start(
    stack().use(compress()).use(conditional()).run(textResponse),
  );
  const { headers } = await settle(host.raw("/", accept("gzip")));
  const etag = headers.get("etag")!;
  assertMatch(etag, /^W\/"/);
  const head = await settle(
    host.raw("/", { method: "HEAD", ...accept("gzip") }),
  );
  for (const name of ["etag", "content-encoding", "content-length"]) {
    assertEquals(head.headers.get(name), headers.get(name));
  }
  const again = await settle(
    host.raw("/", accept("gzip", { "if-none-match": etag })),
  );
  assertEquals([
    again.status,
    again.headers.get("etag"),
    again.headers.get("vary"),
  ], [304, etag, "accept-encoding"]);
});
