// The cheapest ways for one peer to keep a TLS server busy, or make it hold memory.
import { assert, assertMatch } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { readText, writeText } from "../_testing/endpoints.ts";
import { createConnection, existing, tcp, tls } from "../endpoint/mod.ts";
import { scenario, together, trust } from "./scenario.ts";
import { KiB, mebibytes, SHORT } from "./target.ts";

/** Five times the goal, since garbage collection and a busy machine add to it. */
const MAX_STALL = 50;

/** The start of a ClientHello of 64,000 bytes, in records of this size. */
function unfinishedHello(recordSize) {
  const message = new Uint8Array(60_000);
  message.set([1, 0, 0xfa, 0]);
  const records = [];
  for (let at = 0; at < message.length; at += recordSize) {
    const part = message.subarray(at, at + recordSize);
    records.push(Uint8Array.of(22, 3, 1, part.length >> 8, part.length), part);
  }
  return concat(records);
}

async function assertResponsive(target, work) {
  await target.held();
  await work();
  const { stall } = await target.held();
  if (!SHORT) console.log(`longest turn ${stall.toFixed(1)} ms`);
  assert(stall < MAX_STALL, `One turn took ${stall} ms`);
}

scenario("handshakes that stop inside a long hello", async (target) => {
  const count = SHORT ? 100 : 1000;
  const hello = unfinishedHello(16 * KiB);
  const before = target.resident;
  const peers = await together(count, async () => {
    const peer = await tcp("127.0.0.1", target.securePort).connect();
    await peer.write(hello);
    return peer;
  });
  // A later handshake shows that the server has taken up all of those.
  (await target.connect("http/1.1")).close();
  const grown = target.resident - before;
  for (const peer of peers) peer.close();
  if (!SHORT) console.log(`${count} handshakes hold ${mebibytes(grown)}`);
  assert(grown < (count + 100) * 256 * KiB, mebibytes(grown));
});

scenario(
  "a hello in records of one byte",
  (target) =>
    assertResponsive(target, async () => {
      await using peer = await tcp("127.0.0.1", target.securePort).connect();
      await peer.write(unfinishedHello(1)).then(() => peer.closeWrite()).catch(
        ignore,
      );
      while (await peer.read().catch(() => null) !== null);
    }),
  { watchStalls: true },
);

scenario("an upload in records of one byte", async (target) => {
  const size = SHORT ? 10_000 : 200_000;
  await using socket = await tcp("127.0.0.1", target.securePort).connect();
  // The records are made one by one, and then arrive all at once.
  const gathered = [];
  let gathers = false;
  const gathering = createConnection({
    read: () => socket.read(),
    write: (bytes) =>
      gathers
        ? Promise.resolve(void gathered.push(bytes.slice()))
        : socket.write(bytes),
    closeWrite: () => socket.closeWrite(),
    close: () => socket.close(),
  }, socket);
  await using peer = await tls(existing(gathering), {
    ...trust,
    serverName: "localhost",
  }).connect();
  await writeText(
    peer,
    `POST /count HTTP/1.1\r\nhost: a\r\ncontent-length: ${size}\r\n\r\n`,
  );
  gathers = true;
  for (let i = 0; i < size; i++) await writeText(peer, "x");
  await assertResponsive(target, async () => {
    await socket.write(concat(gathered));
    assertMatch(await readText(peer), /^HTTP\/1.1 200 /);
  });
}, { watchStalls: true });
