// @ts-nocheck: tests need no types
import { assertRejects } from "@std/assert";
import { memory } from "./mod.ts";

Deno.test("memory refuses connections past its backlog, until one is accepted", async () => {
  const endpoint = memory();
  await using listener = await endpoint.bind();
  for (let i = 0; i < 4096; i++) await endpoint.connect();
  await assertRejects(
    () => endpoint.connect(),
    Deno.errors.ConnectionRefused,
    "backlog is full",
  );
  await listener.accept();
  await endpoint.connect();
});
