// @ts-nocheck: tests need no types
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { accepted, readText, writeText } from "../_testing/endpoints.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { unix } from "./mod.ts";

Deno.test("a stale socket file is replaced", async () => {
  const path = socketPath();
  // A second link outlives the listener, as the file does after a crash.
  const old = await unix(path).bind();
  Deno.linkSync(path, `${path}.kept`);
  old.close();
  Deno.renameSync(`${path}.kept`, path);

  await using listener = await unix(path).bind();
  await using client = await unix(path).connect();
  await using server = await accepted(listener);
  await writeText(client, "hello");
  assertEquals(await readText(server), "hello");
  assertEquals(server.localAddr, { transport: "unix", path });
  assertEquals(server.remoteAddr, { transport: "unix", path: "" });
});

Deno.test("a live socket is not replaced", async () => {
  const endpoint = unix(socketPath());
  await using listener = await endpoint.bind();
  await assertRejects(
    () => endpoint.bind(),
    Deno.errors.AddrInUse,
    `${endpoint}`,
  );
  await using probe = await accepted(listener);
  assertEquals(await probe.read(), null);
  await using client = await endpoint.connect();
  await using server = await accepted(listener);
  await writeText(client, "still here");
  assertEquals(await readText(server), "still here");
});

Deno.test("a file that is no socket is left alone", async () => {
  const path = socketPath();
  Deno.writeTextFileSync(path, "precious");
  await assertRejects(() => unix(path).bind(), Deno.errors.AddrInUse);
  assertEquals(Deno.readTextFileSync(path), "precious");
});

Deno.test("the socket file has its mode, and goes on close", async () => {
  const path = socketPath();
  const listener = await unix(path, { mode: 0o660 }).bind();
  assertEquals(Deno.statSync(path).mode! & 0o777, 0o660);
  listener.close();
  await assertRejects(() => unix(path).connect(), Deno.errors.NotFound, path);
});

Deno.test("a path can be bound again right after close", async () => {
  const endpoint = unix(socketPath());
  const first = await endpoint.bind();
  const pending = first.accept();
  first.close();
  await using second = await endpoint.bind();
  assertEquals(await pending, null);
  await using client = await endpoint.connect();
  await using server = await accepted(second);
  assertEquals(client.remoteAddr, server.localAddr);
});

Deno.test("unix refuses bad arguments", () => {
  assertThrows(() => unix(""), TypeError, "path");
  assertThrows(() => unix("a.sock", { mode: 0o1000 }), RangeError, "mode");
});

Deno.test("a mode that would be ignored is refused", () => {
  assertThrows(() => unix("a.sock", 0o600), TypeError, "{ mode");
  assertThrows(
    () => unix("a.sock", { permissions: 0o600 }),
    TypeError,
    "use mode",
  );
});
