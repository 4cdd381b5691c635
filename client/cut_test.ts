// @ts-nocheck: tests need no types
import { gzipSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import { certificates } from "../_testing/certificates.ts";
import {
  bytes,
  data,
  FrameServer,
  headers,
  rawPeer,
  readUntil,
  SETTINGS,
} from "../_testing/client_peers.ts";
import { existing, tls } from "../endpoint/mod.ts";
import { InterruptedError, ProtocolError, readTrailers } from "../http/mod.ts";
import { encodeFrame } from "../http2/mod.ts";
import { Client } from "./mod.ts";

const BODY = "The whole of the body.";
const GZIP = new Uint8Array(gzipSync(BODY));
const join = (...parts: (string | Uint8Array)[]) =>
  concat(parts.map((it) => typeof it === "string" ? encodeLatin1(it) : it));
const OK = "HTTP/1.1 200 OK\r\n";
const chunk = (part: Uint8Array) =>
  join(`${part.length.toString(16)}\r\n`, part, "\r\n");
const frames = (...all: Parameters<typeof encodeFrame>[0][]) =>
  concat(all.map(encodeFrame));

const SAMPLES: [string, "http1" | "http2", Uint8Array, trailer?: string][] = [
  [
    "with a length",
    "http1",
    join(`${OK}content-length: ${BODY.length}\r\n\r\n`, BODY),
  ],
  [
    "in chunks with hints and trailers",
    "http1",
    join(
      `HTTP/1.1 103 Early Hints\r\n\r\n${OK}transfer-encoding: chunked\r\n\r\n`,
      chunk(bytes(BODY.slice(0, 9))),
      chunk(bytes(BODY.slice(9))),
      "0\r\nx-sum: 3\r\n\r\n",
    ),
    "3",
  ],
  [
    "in chunks of gzip",
    "http1",
    join(
      `${OK}transfer-encoding: chunked\r\ncontent-encoding: gzip\r\n\r\n`,
      chunk(GZIP),
      "0\r\n\r\n",
    ),
  ],
  [
    "in gzip that ends with the connection",
    "http1",
    join(`${OK}content-encoding: gzip\r\n\r\n`, GZIP),
  ],
  [
    "without a length",
    "http2",
    frames(
      SETTINGS,
      headers(1, [[":status", "200"]]),
      data(1, BODY.slice(0, 9)),
      data(1, BODY.slice(9), true),
    ),
  ],
  [
    "in gzip with hints and trailers",
    "http2",
    frames(
      SETTINGS,
      headers(1, [[":status", "103"]]),
      headers(1, [[":status", "200"], ["content-encoding", "gzip"], [
        "content-length",
        `${GZIP.length}`,
      ]]),
      data(1, GZIP),
      headers(1, [["x-sum", "3"]], true),
    ),
    "3",
  ],
];

for (const [name, protocol, reply, trailer = null] of SAMPLES) {
  for (const secure of [false, true]) {
    const where = `${protocol}${secure ? " under TLS" : ""}`;
    Deno.test(`${where}: a response ${name}, cut at every byte, is an error`, async () => {
      await using server = await rawPeer(async (socket, cut) => {
        await using listener = secure
          ? await tls(existing(socket), certificates.server).bind({
            alpn: [protocol === "http2" ? "h2" : "http/1.1"],
          })
          : undefined;
        await using connection = await listener?.accept() ?? socket;
        let rest = reply.subarray(0, cut);
        if (protocol === "http1") {
          await readUntil(connection);
        } else {
          const settings = encodeFrame(SETTINGS).length;
          await connection.write(rest.subarray(0, settings));
          if (cut < settings) return;
          await new FrameServer(connection).request();
          rest = rest.subarray(settings);
        }
        await connection.write(rest);
        await connection.closeWrite();
        await finished[cut].promise;
      });
      const finished = Array.from(
        { length: reply.length + 1 },
        () => Promise.withResolvers<void>(),
      );
      await using client = new Client({
        protocol,
        maxReplays: 0,
        tls: { ca: certificates.ca },
      });
      const url = secure ? server.url.replace("http", "https") : server.url;
      for (let cut = 0; cut <= reply.length; cut++) {
        let response: Response | undefined;
        const outcome = await client.fetch(url)
          .then((given) => (response = given).text()).catch((error) => error);
        const trailers = await (response && readTrailers(response))?.catch((
          error,
        ) => error);
        finished[cut].resolve();
        if (cut === reply.length) {
          assertEquals([outcome, trailers.get("x-sum")], [BODY, trailer]);
          break;
        }
        for (const error of response ? [outcome, trailers] : [outcome]) {
          assert(
            error instanceof InterruptedError || error instanceof ProtocolError,
            `Cut at ${cut} of ${reply.length}: ${Deno.inspect(error)}`,
          );
        }
      }
      assertEquals(server.connections.length, reply.length + 1);
    });
  }
}
