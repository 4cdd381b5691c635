// The cheapest inputs that cost forms and middleware the most.
import { Buffer } from "node:buffer";
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { encodeLatin1 } from "../_internal/bytes.ts";
import { settle } from "../_testing/hosts.ts";
import { Program } from "../_testing/program.ts";
import { delay } from "../_testing/streams.ts";
import { together } from "./scenario.ts";
import { mebibytes, MiB, SHORT } from "./target.ts";

const BOUNDARY = "a".repeat(70);
const MULTIPART = `multipart/form-data; boundary=${BOUNDARY}`;
const ENCODED = "application/x-www-form-urlencoded";
const head = (more = "") =>
  `--${BOUNDARY}\r\ncontent-disposition: form-data; name=a; filename=a\r\n${more}\r\n`;
const END = `\r\n--${BOUNDARY}--`;
const fill = (unit, size = MiB - 8) => unit.repeat(size / unit.length);

/** Runs against a server of its own, which must keep answering and log nothing. */
function scenario(name, maxGrowth, run) {
  Deno.test(name, async () => {
    await using server = new Program(Deno.execPath(), [
      "run",
      "--no-check",
      "--allow-net=127.0.0.1",
      "--allow-sys",
      "--v8-flags=--max-old-space-size=128",
      `${import.meta.dirname}/forms_server.ts`,
    ]);
    const [line, port] = await server.waitFor(/port (\d+)\n/);
    const signal = AbortSignal.timeout(SHORT ? 90_000 : 900_000);
    const send = (path, init?) =>
      settle(fetch(`http://127.0.0.1:${port}${path}`, { signal, ...init }));
    const post = (path, type, chunks) =>
      send(path, {
        method: "POST",
        headers: { "content-type": type },
        body: ReadableStream.from(chunks),
      });
    async function report() {
      const stall = Number((await send("/report")).text);
      const status = Deno.readTextFileSync(`/proc/${server.pid}/status`);
      return { stall, peak: status.match(/VmHWM:\s*(\d+)/)[1] * 1024 };
    }
    // So that loading and compiling code is not counted.
    await post("/form", MULTIPART, [encodeLatin1(head() + END)]);
    await send("/private", { headers: { authorization: "Basic YTpi" } });
    const before = await report();

    let over = false;
    const working = run({ send, post }).finally(() => over = true);
    working.catch(ignore);
    while (!over) {
      assertEquals((await send("/")).status, 200);
      await delay(25);
    }
    await working;
    const { stall, peak } = await report();
    const growth = peak - before.peak;
    console.log(`${stall.toFixed()} ms at most, ${mebibytes(growth)} more`);
    assert(stall < 60, `One turn took ${stall} ms`);
    assert(growth < maxGrowth, `It grew by ${mebibytes(growth)}`);
    assertEquals(server.output, line);
  });
}

scenario(
  "an upload full of near-boundaries streams",
  128 * MiB,
  async ({ post }) => {
    const count = SHORT ? 64 : 1024;
    const blocks = ["a", "\r", `\r\n--${BOUNDARY.slice(1)}b`]
      .map((unit) => encodeLatin1(fill(unit)));
    function* body() {
      yield encodeLatin1(head());
      for (let i = 0; i < count; i++) yield* blocks;
      yield encodeLatin1(END);
    }
    const size = blocks.reduce((sum, { length }) => sum + length * count, 0);
    assertEquals((await post("/stream", MULTIPART, body())).text, String(size));
  },
);

scenario(
  "a form of many parts, or of the largest file",
  128 * MiB,
  async ({ post }) => {
    const fat = head(`x: ${"y".repeat(500)}\r\n`.repeat(15));
    const bodies = [
      [200, Array(1000).fill(head()).join("\r\n")],
      [200, Array(1000).fill(fat).join("\r\n")],
      [413, Array(1001).fill(head()).join("\r\n")],
      [200, head() + fill("x", 32 * MiB - 1024)],
    ];
    for (const [status, body] of bodies) {
      const chunks = [encodeLatin1(body + END)];
      assertEquals((await post("/form", MULTIPART, chunks)).status, status);
    }
  },
);

scenario(
  "URL-encoded forms that are slow to decode",
  128 * MiB,
  async ({ post }) => {
    const pair = (_, i) => `a${i}[b][c][d][e][f][g][h]=%${"x".repeat(60)}`;
    const bodies = [
      [200, `a=%${fill("\xc3\xa9")}`],
      [200, `a=${fill("%")}`],
      [200, Array.from({ length: 10_000 }, pair).join("&")],
      [400, `a${fill("[]")}`],
    ];
    for (const [status, body] of bodies) {
      const chunks = [encodeLatin1(body)];
      assertEquals((await post("/form", ENCODED, chunks)).status, status);
    }
  },
);

scenario(
  "logins and paths that are slow to normalise",
  64 * MiB,
  async ({ send }) => {
    const marks = (count) => "\u0301".repeat(count) + "\u0316".repeat(count);
    const login = Buffer.from(`a:${marks(11_000)}`).toString("base64");
    const headers = { authorization: `Basic ${login}` };
    for (let round = 0; round < 10; round++) {
      assertEquals((await send("/private", { headers })).status, 401);
      assertEquals((await send(`/a${marks(2500)}`)).status, 401);
    }
  },
);

scenario(
  "URLs that never repeat fill no more than the cache",
  128 * MiB,
  ({ send }) =>
    together(8, async (client) => {
      for (let i = 0; i < (SHORT ? 150 : 2000); i++) {
        assertEquals((await send(`/${client}/${i}`)).status, 200);
      }
    }),
);
