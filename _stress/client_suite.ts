// The cheapest responses that keep a client busy, each against its own process.
import { assert, assertEquals } from "@std/assert";
import zlib from "node:zlib";
import { concat } from "../_internal/bytes.ts";
import { cannedPeer, rawPeer, readUntil } from "../_testing/client_peers.ts";
import { Program } from "../_testing/program.ts";
import { mebibytes, MiB, SHORT } from "./target.ts";
import { encode } from "./wire.ts";

const SCALE = SHORT ? 1 : 8;
const MAX_RESIDENT = 256 * MiB;
/** Six times the goal, since garbage collection and compilation add to it. */
const MAX_STALL = 60;
const OK = "HTTP/1.1 200 OK\r\n";

const coded = (coding, body) =>
  concat([encode(`${OK}content-encoding: ${coding}\r\n\r\n`), body]);
const times = (count, bytes) => concat(Array(count).fill(bytes));
const zeros = new Uint8Array(64 * MiB);

/** Each gives the response, the size of its body, and the error if it fails. */
const RESPONSES = {
  "chunks of one byte": () => [
    encode(
      `${OK}transfer-encoding: chunked\r\n\r\n`,
      "1\r\nx\r\n".repeat(300_000 * SCALE),
      "0\r\n\r\n",
    ),
    300_000 * SCALE,
  ],
  "interim responses without end": () => [
    encode(`HTTP/1.1 103 \r\n${"a: b\r\n".repeat(250)}\r\n`.repeat(1000)),
    0,
    "ProtocolError",
  ],
  "empty gzip members": () => [
    coded("gzip", times(3000 * SCALE, zlib.gzipSync(""))),
    0,
  ],
  "a gzip bomb inside gzip": () => [
    coded("gzip, gzip", zlib.gzipSync(times(4 * SCALE, zlib.gzipSync(zeros)))),
    4 * SCALE * zeros.length,
  ],
  "a Brotli bomb": () => {
    const params = { [zlib.constants.BROTLI_PARAM_QUALITY]: 2 };
    return [
      coded("br", zlib.brotliCompressSync(zeros, { params })),
      zeros.length,
    ];
  },
};

for (const [name, make] of Object.entries(RESPONSES)) {
  Deno.test(`a client that is sent ${name} stays small and responsive`, async () => {
    const [response, size, error = ""] = make();
    await using honest = await cannedPeer(`${OK}content-length: 2\r\n\r\nok`);
    await using hostile = await rawPeer(async (connection) => {
      await readUntil(connection);
      await connection.write(response);
    });
    await using program = new Program(Deno.execPath(), [
      "run",
      "--allow-all",
      "--v8-flags=--max-old-space-size=128",
      `${import.meta.dirname}/client_process.ts`,
      hostile.url,
      honest.url,
    ], { signal: AbortSignal.timeout(120_000) });
    const seen = JSON.parse((await program.waitFor(/^\{.*\}$/m))[0]);
    const cost = `longest turn ${seen.stall.toFixed(1)} ms, peak ${
      mebibytes(seen.resident)
    }, ${seen.answers} answers`;
    if (!SHORT) console.log(cost);
    assertEquals([seen.size, seen.error], [size, error]);
    assert(seen.stall < MAX_STALL && seen.resident < MAX_RESIDENT, cost);
    assert(seen.answers > 1, cost);
  });
}
