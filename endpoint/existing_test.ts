// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { accepted, readText, writeText } from "../_testing/endpoints.ts";
import { existing, memoryPair, tls } from "./mod.ts";

Deno.test("its listener gives the connection once, and ends with it", async () => {
  const [near, far] = memoryPair();
  const endpoint = existing(near);
  await using listener = await endpoint.bind();
  await assertRejects(() => endpoint.bind(), Deno.errors.NotConnected);
  const server = await accepted(listener);
  const next = listener.accept();
  await writeText(far, "hello");
  assertEquals(await readText(server), "hello");
  server.close();
  assertEquals(await next, null);
});

Deno.test("closing its listener closes a connection never accepted", async () => {
  const [near, far] = memoryPair();
  (await existing(near).bind()).close();
  assertEquals(await far.read(), null);
});

Deno.test("an open connection can go over to TLS", async () => {
  const [near, far] = memoryPair();
  await writeText(near, "STARTTLS");
  assertEquals(await readText(far), "STARTTLS");
  const { ca } = certificates;
  await assertRejects(
    () => tls(existing(near), { ca }).connect(),
    TypeError,
    "serverName",
  );
  await using listener = await tls(existing(far), certificates.server).bind();
  const accepting = accepted(listener);
  await using client = await tls(existing(near), {
    ca,
    serverName: "localhost",
  }).connect();
  await using server = await accepting;
  await writeText(client, "secret");
  assertEquals(await readText(server), "secret");
});
