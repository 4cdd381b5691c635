// @ts-nocheck: tests need no types
/** What every kind of connection must do alike. */
import { assert, assertEquals, assertRejects } from "@std/assert";
import { randomBytes } from "node:crypto";
import { equals } from "../_internal/bytes.ts";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  KEEPS_BLOCKED_WRITES,
  portOf,
  readText,
  readToEnd,
  settle,
  writeText,
} from "../_testing/endpoints.ts";
import { socketPath } from "../_testing/socket_path.ts";
import {
  type Connection,
  type Endpoint,
  memory,
  memoryPair,
  tcp,
  tls,
  toConnection,
  unix,
} from "./mod.ts";

type Pair = [Connection, Connection];

const MIB = 1024 * 1024;
const plain = (endpoint: Endpoint) => endpoint;
const secure = (endpoint: Endpoint) =>
  tls(endpoint, { ...certificates.server, ca: certificates.ca });

async function over(endpoint: Endpoint): Promise<Pair> {
  await using listener = await endpoint.bind();
  return await Promise.all([endpoint.connect(), accepted(listener)]);
}

async function overTcp(wrap: (endpoint: Endpoint) => Endpoint): Promise<Pair> {
  await using listener = await wrap(tcp("127.0.0.1", 0)).bind();
  const client = wrap(tcp("127.0.0.1", portOf(listener))).connect();
  return await Promise.all([client, accepted(listener)]);
}

function overStreams(): Promise<Pair> {
  const [a, b] = memoryPair().map(({ readable, writable }) =>
    toConnection({ readable, writable })
  );
  return Promise.resolve([a, b]);
}

let path: string | undefined;
const KINDS: Record<string, () => Promise<Pair>> = {
  "tcp": () => overTcp(plain),
  "unix": () => over(unix(path ??= socketPath())),
  "memory": () => over(memory()),
  "streams": overStreams,
  "tls over tcp": () => overTcp(secure),
  "tls over unix": () => over(secure(unix(path ??= socketPath()))),
  "tls over memory": () => over(secure(memory())),
  "tls over tls": () => overTcp((endpoint) => secure(secure(endpoint))),
};

/** Bun's TLS engine stops writing once it has read the peer's close_notify. */
const lacksHalfClose = (kind: string) =>
  "Bun" in globalThis && kind.startsWith("tls");

/** Runs a test on every kind, from the client's end and from the server's. */
function testEach(
  name: string,
  run: (...pair: Pair) => Promise<void>,
  ignore = (_kind: string) => false,
): void {
  for (const [kind, open] of Object.entries(KINDS)) {
    Deno.test(`${kind}: ${name}`, { ignore: ignore(kind) }, async () => {
      for (const swap of [false, true]) {
        const pair = await open();
        await using a = pair[swap ? 1 : 0];
        await using b = pair[swap ? 0 : 1];
        await run(a, b);
      }
    });
  }
}

/** Writes until the peer takes no more, and gives the write that is stuck. */
async function fill(connection: Connection): Promise<{ stuck: Promise<void> }> {
  const chunk = new Uint8Array(MIB);
  for (let sent = 0; sent < 64; sent++) {
    const stuck = connection.write(chunk);
    if (await Promise.race([stuck, settle().then(() => true)])) {
      return { stuck };
    }
  }
  throw new Error("A peer that does not read has taken 64 MiB");
}

testEach("large writes cross in both directions at once", async (a, b) => {
  const [there, back] = [randomBytes(3 * MIB + 1), randomBytes(2 * MIB + 7)];
  const [atB, atA] = await Promise.all([
    readToEnd(b),
    readToEnd(a),
    a.write(there).then(() => a.closeWrite()),
    b.write(back).then(() => b.closeWrite()),
  ]);
  assert(equals(atB, there));
  assert(equals(atA, back));
}, lacksHalfClose);

testEach("the peer can answer after closeWrite", async (a, b) => {
  await writeText(a, "question");
  await a.closeWrite();
  assertEquals(await readText(b), "question");
  assertEquals(await b.read(), null);
  assertEquals(await b.read(), null);
  await assertRejects(() => writeText(a, "more"));
  await settle();
  await writeText(b, "answer");
  await b.closeWrite();
  assertEquals(await readText(a), "answer");
  assertEquals(await a.read(), null);
}, lacksHalfClose);

testEach("what was written before close arrives", async (a, b) => {
  // A socket that closes with unread bytes, such as TLS tickets, resets.
  await writeText(b, "go");
  await a.read();
  const bytes = randomBytes(MIB);
  const [received] = await Promise.all([
    readToEnd(b),
    a.write(bytes).then(() => a.close()),
  ]);
  assert(equals(received, bytes));
});

testEach("bytes may be reused once their write has settled", async (a, b) => {
  const bytes = Uint8Array.of(1, 2);
  await a.write(bytes);
  await a.write(new Uint8Array(0));
  await a.write(bytes.fill(3));
  bytes.fill(9);
  await a.closeWrite();
  assertEquals(await readToEnd(b), Uint8Array.of(1, 2, 3, 3));
});

testEach("a writer waits for a peer that stops reading", async (a, b) => {
  await writeText(a, "first");
  await b.read();
  const { stuck } = await fill(a);
  const [received] = await Promise.all([
    readToEnd(b),
    stuck.then(() => a.closeWrite()),
  ]);
  assert(received.length > 0 && received.length % MIB === 0);
});

testEach("close settles a pending read and a blocked write", async (a) => {
  const { stuck } = await fill(a);
  const read = a.read();
  a.close();
  a.close();
  await Promise.all([
    assertRejects(() => stuck, Deno.errors.Interrupted),
    assertRejects(() => read, Deno.errors.Interrupted),
  ]);
  await assertRejects(() => a.read());
  await assertRejects(() => writeText(a, "late"));
}, (kind) => KEEPS_BLOCKED_WRITES && /tcp|unix|tls over tls/.test(kind));

testEach("a blocked write fails when the peer closes", async (a, b) => {
  const { stuck } = await fill(a);
  b.close();
  await assertRejects(() => stuck, Error);
}, (kind) => lacksHalfClose(kind) && kind === "tls over tls");

testEach("the Web Streams carry the same bytes", async (a, b) => {
  const bytes = new Uint8Array(randomBytes(300_000));
  const [echoed] = await Promise.all([
    new Response(a.readable).bytes(),
    new Blob([bytes]).stream().pipeTo(a.writable),
    b.readable.pipeTo(b.writable),
  ]);
  assert(equals(echoed, bytes));
}, lacksHalfClose);
