// @ts-nocheck: tests need no types
// When the pool opens another connection, and when it makes a request wait.
import { assertEquals, assertRejects } from "@std/assert";
import { bytes, tercelPeer } from "../_testing/client_peers.ts";
import { delay } from "../_testing/streams.ts";
import { Client } from "./mod.ts";

const LARGE = new Uint8Array(200_000);
const many = (count, make) => Promise.all(Array.from({ length: count }, make));
/** More requests than the default limits of each protocol let through at once. */
const CROWDS = { http1: 200, http2: 12 };
const limits = { maxConcurrentStreams: 5 };
const quiet = () =>
  new Response(new ReadableStream({ start: (it) => it.enqueue(bytes(".")) }));

for (const [protocol, crowd] of Object.entries(CROWDS)) {
  // A wait this short ends before the queue counts as stalled.
  const impatient = { protocol, queueTimeout: 900 };

  Deno.test(`${protocol}: a caller may await all responses before it reads any`, async () => {
    const size = protocol === "http1" ? LARGE.length : 2_000_000;
    const body = new Uint8Array(size);
    await using server = await tercelPeer(() => new Response(body), { limits });
    await using client = new Client({ protocol });
    const responses = await many(crowd, () => client.fetch(server.url));
    for (const it of responses) assertEquals((await it.bytes()).length, size);
  });

  Deno.test(`${protocol}: a caller that reads only each status does not wait`, async () => {
    await using server = await tercelPeer(quiet, { limits });
    await using client = new Client(impatient);
    const kept = [];
    while (kept.length < crowd) kept.push(await client.fetch(server.url));
    assertEquals(new Set(kept.map((it) => it.status)), new Set([200]));
  });

  Deno.test(`${protocol}: requests that wait for each other all get through`, async () => {
    const all = Promise.withResolvers();
    let arrived = 0;
    await using server = await tercelPeer(async () => {
      if (++arrived === crowd) all.resolve();
      await all.promise;
      return new Response("ok");
    }, { limits });
    await using client = new Client({ protocol, queueTimeout: 20_000 });
    const ask = async () => await (await client.fetch(server.url)).text();
    assertEquals(new Set(await many(crowd, ask)), new Set(["ok"]));
  });

  Deno.test(`${protocol}: a burst whose responses are read stays within the default limit`, async () => {
    const connections = new Set();
    async function* twoParts() {
      yield bytes("a");
      await delay(5);
      yield bytes("b");
    }
    await using server = await tercelPeer((_, info) => {
      connections.add(info.connection);
      return new Response(ReadableStream.from(twoParts()));
    }, { limits });
    await using client = new Client({ protocol });
    await many(3 * crowd, async () => (await client.fetch(server.url)).text());
    assertEquals(connections.size, protocol === "http1" ? 128 : 1);
  });

  const limit = protocol === "http1" ? "maxConnections" : "maxHttp2Connections";
  Deno.test(`${protocol}: a ${limit} that was set is hard, and the wait says why it failed`, async () => {
    await using server = await tercelPeer(quiet, {
      limits: { maxConcurrentStreams: 1 },
    });
    await using client = new Client({ protocol, [limit]: 2 });
    const kept = await many(2, () => client.fetch(server.url));
    await assertRejects(
      () => client.fetch(server.url, { queueTimeout: 1600 }),
      Error,
      `(${limit} is 2, and unread responses hold 2 of the places`,
    );
    await kept[0].body.cancel();
    assertEquals((await client.fetch(server.url)).status, 200);
  });
}
