// @ts-nocheck: tests need no types
import {
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { accepted, readText, writeText } from "../_testing/endpoints.ts";
import { memory, named, tcp, tls } from "./mod.ts";

Deno.test("named looks up, iterates in order and prints", () => {
  const [web, admin] = [tcp("127.0.0.1", 80), memory()];
  const endpoints = named({ web, admin });
  assertStrictEquals(endpoints.get("web"), web);
  assertEquals(endpoints.get("toString"), undefined);
  assertEquals([...endpoints], [["web", web], ["admin", admin]]);
  assertEquals(endpoints.size, 2);
  assertEquals(
    `${endpoints}`,
    "named(web: tcp://127.0.0.1:80, admin: memory:)",
  );
  assertThrows(() => named({ web: 80 as never }), TypeError, '"web"');
});

Deno.test("bound and connected give collections that close as one", async () => {
  const endpoints = named({ a: memory(), b: memory() });
  await using listeners = await endpoints.bound();
  await using clients = await endpoints.connected();
  for (const [name, client] of clients) await writeText(client, name);
  clients.close();
  for (const [name, listener] of listeners) {
    await using server = await accepted(listener);
    assertEquals([await readText(server), await readText(server)], [
      name,
      null,
    ]);
  }
  listeners.close();
  for (const [, listener] of listeners) {
    assertEquals(await listener.accept(), null);
  }
});

Deno.test("options may differ by name", async () => {
  const secure = () =>
    tls(memory(), { ...certificates.server, ca: certificates.ca });
  const endpoints = named({ h2: secure(), other: secure() });
  await using listeners = await endpoints.bound((name) => ({ alpn: [name] }));
  const servers = Array.from(listeners, ([, listener]) => accepted(listener));
  await using clients = await endpoints.connected({ alpn: ["other", "h2"] });
  for (const server of await Promise.all(servers)) server.close();
  assertEquals(Array.from(clients, ([, client]) => client.tls?.alpn), [
    "h2",
    "other",
  ]);
});

Deno.test("a failure halfway closes what was opened", async () => {
  const [a, b] = [memory(), memory()];
  await assertRejects(
    () => named({ a, again: a }).bound(),
    Deno.errors.AddrInUse,
  );
  await using listener = await a.bind();
  await assertRejects(
    () => named({ a, b }).connected(),
    Deno.errors.ConnectionRefused,
  );
  await using server = await accepted(listener);
  assertEquals(await server.read(), null);
});

Deno.test("a function for the options that rejects fails the call", async () => {
  const endpoints = named({ test: memory() });
  const options = () => Promise.reject(new RangeError("No options"));
  await assertRejects(() => endpoints.bound(options), RangeError);
  await assertRejects(() => endpoints.connected(options), RangeError);
});
