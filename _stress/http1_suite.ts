// The cheapest HTTP/1 and PROXY protocol input that keeps a server busy.
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { tcp } from "../endpoint/mod.ts";
import { scenario, together } from "./scenario.ts";
import { MiB, SHORT } from "./target.ts";
import { drain, encode, head, pour } from "./wire.ts";

const FLOOD = (SHORT ? 2 : 32) * MiB;
/** Ten times the goal, since a busy machine and the first compilation add to it. */
const MAX_STALL = 100;
const HEADER = "PROXY TCP4 192.0.2.1 10.0.0.2 1024 80\r\n";

function flood(name, run) {
  scenario(name, async (target) => {
    await target.held();
    await run(target);
    const { stall } = await target.held();
    if (!SHORT) console.log(`longest turn ${stall.toFixed(1)} ms`);
    assert(stall < MAX_STALL, `A turn took ${stall} ms`);
  }, { watchStalls: true });
}

flood("pipelined requests without end", async (target) => {
  const connection = await target.connect();
  const reading = drain(connection);
  const requests = encode(head("GET", "/").repeat(2000));
  assert(!await pour(connection, () => requests, FLOOD / 2));
  await connection.closeWrite();
  await reading;
  connection.close();
});

flood("an upload in chunks of one byte", async (target) => {
  using peer = await target.http1();
  await peer.send(head("POST", "/count", "transfer-encoding: chunked"));
  const chunks = encode("1\r\nx\r\n".repeat(8192));
  const writes = Math.ceil(FLOOD / chunks.length);
  await pour(peer.connection, () => chunks, FLOOD);
  await peer.send("0\r\n\r\n");
  await peer.until(`\r\n\r\n${writes * 8192} bytes.`);
});

flood("heads that are all list members", async (target) => {
  using peer = await target.http1();
  for (let round = 0; round < FLOOD / MiB * 4; round++) {
    for (const line of ["connection: a", "content-length: 0"]) {
      await peer.send(
        head("GET", "/", line + `,${line.at(-1)}`.repeat(30_000)),
      );
      await peer.until("Hello.");
    }
  }
});

flood("PROXY headers that never end, past maxPending", async (target) => {
  const connect = () => tcp("127.0.0.1", target.proxiedPort).connect();
  const starts = [
    "",
    "PROXY TCP4 ",
    `\r\n\r\n\0\r\nQUIT\n\x21\x11\x0f\xf0${"\0".repeat(4000)}`,
    "\r\n\r\n\0\r\nQUIT\n\x21\x11\xff\xff",
  ];
  const silent = await together(SHORT ? 300 : 1000, async (index) => {
    const connection = await connect();
    const start = starts[index % starts.length];
    if (start) await connection.write(encode(start)).catch(ignore);
    return connection;
  });
  // The server's limit is 128, and this one is behind all the others.
  using honest = new TextPeer(await connect());
  await honest.send(HEADER + head("GET", "/"));
  assertEquals((await honest.until("\r\n")).trim(), "HTTP/1.1 200 OK");
  assert(target.descriptors < 200, `${target.descriptors} descriptors`);
  for (const connection of silent) connection.close();
});
