// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  freePort,
  portOf,
  readText,
  writeText,
} from "../_testing/endpoints.ts";
import { composite, memory, tcp, tls } from "./mod.ts";

Deno.test("composite connects to the first that works", async () => {
  await using second = await tcp("127.0.0.1", 0).bind();
  await using third = await tcp("127.0.0.1", 0).bind();
  await using client = await composite(
    memory(),
    tcp("127.0.0.1", portOf(second)),
    tcp("127.0.0.1", portOf(third)),
  ).connect();
  assertEquals(client.remoteAddr, second.addr);
});

Deno.test("composite moves on from an endpoint that times out", async () => {
  const [silent, working] = [memory(), memory()];
  await using _silent = await silent.bind();
  await using _working = await working.bind();
  await using client = await composite(tls(silent), working)
    .connect({ connectTimeout: 20 });
  assertEquals(client.tls, undefined);
});

Deno.test("composite's error lists every cause", async () => {
  const parts = [tcp("127.0.0.1", freePort()), memory()];
  const error = await assertRejects(
    () => composite(...parts).connect(),
    AggregateError,
  );
  assertEquals(error.errors.map((cause) => cause.name), [
    "ConnectionRefused",
    "ConnectionRefused",
  ]);
  assertEquals(
    parts.filter((part) => error.message.includes(`${part}`)),
    parts,
  );
});

Deno.test("an abort ends the failover", async () => {
  const [silent, working] = [memory(), memory()];
  await using _silent = await silent.bind();
  await using _working = await working.bind();
  const controller = new AbortController();
  const connecting = composite(tls(silent), working).connect(controller);
  controller.abort(new URIError());
  await assertRejects(() => connecting, URIError);
});

Deno.test("composite binds all, and accepts from each", async () => {
  const inMemory = memory();
  const secure = tls(tcp("127.0.0.1", 0), certificates.server);
  await using listener = await composite(secure, inMemory).bind();
  assertEquals(listener.addrs.map((addr) => addr.transport), ["tcp", "memory"]);
  assertEquals(listener.secure, false);
  const remote = tls(tcp("127.0.0.1", portOf(listener)), {
    ca: certificates.ca,
  });
  for (const endpoint of [inMemory, remote, inMemory]) {
    const accepting = accepted(listener);
    await using client = await endpoint.connect();
    await using server = await accepting;
    await writeText(client, `${endpoint}`);
    assertEquals(await readText(server), `${endpoint}`);
  }
});

Deno.test("a failure to bind one closes the others", async () => {
  const endpoint = memory();
  await assertRejects(
    () => composite(endpoint, endpoint).bind(),
    Deno.errors.AddrInUse,
  );
  await assertRejects(() => endpoint.connect(), Deno.errors.ConnectionRefused);
});

Deno.test("composite prints its parts, and needs some", () => {
  assertEquals(
    `${composite(tcp("::1", 1), memory())}`,
    "composite(tcp://[::1]:1, memory:)",
  );
  assertThrows(() => composite(), TypeError);
  assertThrows(
    () => composite(memory(), "x" as never),
    TypeError,
    "argument 2",
  );
});
