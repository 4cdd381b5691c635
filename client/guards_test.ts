// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import {
  bytes,
  cannedPeer,
  rawPeer,
  readUntil,
} from "../_testing/client_peers.ts";
import { ProtocolError } from "../http/mod.ts";
import { Client } from "./mod.ts";

Deno.test("a compressed body that the connection's end leaves empty is cut short", async () => {
  await using server = await rawPeer(async (connection) => {
    await readUntil(connection);
    await connection.write(
      bytes("HTTP/1.1 200 OK\r\ncontent-encoding: gzip\r\n\r\n"),
    );
  });
  await using client = new Client();
  const response = await client.fetch(server.url);
  await assertRejects(() => response.text(), ProtocolError, "cut short");
});

Deno.test("a connection past its idle timeout is not used, though the sweep is late", async () => {
  await using server = await cannedPeer(
    "HTTP/1.1 204 \r\nkeep-alive: timeout=0\r\n\r\n",
  );
  await using client = new Client();
  await client.fetch(server.url);
  await client.fetch(server.url);
  assertEquals(server.connections.length, 2);
});

Deno.test("too many transfer codings are an error, not a body that is still coded", async () => {
  await using server = await cannedPeer(
    "HTTP/1.1 200 OK\r\ntransfer-encoding: br, br, br, br, chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n",
  );
  await using client = new Client();
  await assertRejects(() => client.fetch(server.url), ProtocolError, "codings");
  assertEquals(server.connections.length, 1);
});
