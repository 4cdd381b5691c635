// @ts-nocheck: tests need no types
// No input makes a session keep the event loop to itself.
import { assert, assertEquals } from "@std/assert";
import { setImmediate } from "node:timers";
import { encodeLatin1 } from "../_internal/bytes.ts";
import { createConnection } from "../_internal/create_connection.ts";
import { memoryPair } from "../endpoint/mod.ts";
import { Http1ClientSession, Http1ServerSession } from "./mod.ts";

const GET = {
  method: "GET",
  scheme: "",
  authority: "a",
  path: "/",
  fields: [],
};
const TINY_CHUNKS = "transfer-encoding: chunked\r\n\r\n" +
  `${"1\r\nx\r\n".repeat(200_000)}0\r\n\r\n`;

/** A connection whose first read gives all of the text. */
function giving(text) {
  const reads = [Promise.resolve(encodeLatin1(text))];
  return createConnection({
    read: () => reads.pop() ?? new Promise(() => {}),
    write: () => Promise.resolve(),
    closeWrite: () => Promise.resolve(),
    close() {},
  }, memoryPair()[0]);
}

function workForAMillisecond() {
  for (const end = performance.now() + 1; performance.now() < end;);
}

/** What `probe` gives in the next turn of the event loop. */
const inNextTurn = (probe) =>
  new Promise((resolve) => setImmediate(() => resolve(probe())));

async function sizeOf(exchange) {
  let size = 0;
  for (let chunk; (chunk = await exchange.read());) size += chunk.length;
  return size;
}

for (const kind of ["at once", "from a promise"]) {
  Deno.test(`pipelined requests answered ${kind} are spread over turns`, async () => {
    const done = Promise.withResolvers();
    let served = 0;
    const early = inNextTurn(() => served);
    const text = "GET / HTTP/1.1\r\nhost: a\r\n\r\n".repeat(60);
    await using _session = new Http1ServerSession(giving(text), {
      async onExchange(exchange) {
        if (kind !== "at once") await null;
        workForAMillisecond();
        exchange.respond({ status: 204, fields: [] }, null);
        if (++served === 60) done.resolve();
      },
    });
    assert(await early < 20);
    await done.promise;
  });
}

Deno.test("a request's tiny chunks are spread over turns", async () => {
  const started = Promise.withResolvers();
  await using _session = new Http1ServerSession(
    giving(`POST / HTTP/1.1\r\nhost: a\r\n${TINY_CHUNKS}`),
    { onExchange: started.resolve },
  );
  const exchange = await started.promise;
  assert(!exchange.received);
  assertEquals(await sizeOf(exchange), 200_000);
});

Deno.test("a response's tiny chunks are spread over turns", async () => {
  await using session = new Http1ClientSession(
    giving(`HTTP/1.1 200 OK\r\n${TINY_CHUNKS}`),
  );
  const exchange = session.request(GET, null);
  await exchange.response;
  assert(!exchange.received);
  assertEquals(await sizeOf(exchange), 200_000);
});

Deno.test("interim responses are spread over turns", async () => {
  let heard = 0;
  const early = inNextTurn(() => heard);
  await using session = new Http1ClientSession(
    giving(`${"HTTP/1.1 103 \r\n\r\n".repeat(60)}HTTP/1.1 204 \r\n\r\n`),
  );
  const exchange = session.request(GET, null);
  exchange.onInterim = () => (heard++, workForAMillisecond());
  assert(await early < 20);
  assertEquals([(await exchange.response).status, heard], [204, 60]);
});
