// @ts-nocheck: tests need no types
// What only a Connect client does. `call_test.ts` has what all protocols share.
import { gunzipSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { tercelPeer } from "../../_testing/client_peers.ts";
import { failsWith, text } from "../../_testing/grpc_probe.ts";
import { END_STREAM, frame } from "../_wire/framing.ts";
import * as grpc from "../mod.ts";

const json = grpc.jsonCodec();
const both = { ...text, format: "proto", json };
const unary = { kind: "unary", request: both, response: both };
const Rows = grpc.defineService("test.Rows", {
  Put: unary,
  Get: { ...unary, idempotency: "no-side-effects" },
  List: { ...unary, kind: "server-streaming", idempotency: "no-side-effects" },
});

/** A plain HTTP server, and a Connect client of it. */
async function plain(answer, options = {}) {
  const seen = [];
  const peer = await tercelPeer(async (request) => {
    const { method, url, headers } = request;
    const body = await request.bytes();
    seen.push({ method, url: new URL(url), headers, body });
    return answer(body, request);
  });
  const channel = new grpc.Channel(peer.url, { connect: true, ...options });
  return {
    seen,
    channel,
    client: grpc.createClient(Rows, channel),
    async [Symbol.asyncDispose]() {
      await channel.close();
      await peer[Symbol.asyncDispose]();
    },
  };
}

const typed = (type, body, init = {}) =>
  new Response(body, {
    ...init,
    headers: { "content-type": type, ...init.headers },
  });

Deno.test("a unary call is a plain POST, in JSON if asked", async () => {
  const headers = { "x-a": "1", "trailer-x-b": "2" };
  await using server = await plain(
    () => typed("application/json; charset=utf-8", '"row"', { headers }),
    { format: "json" },
  );
  const got = {};
  const reply = await server.client.Get("7", {
    timeout: 600_000,
    onHeaders: (all) => got.headers = [all.get("x-a"), all.has("trailer-x-b")],
    onTrailers: (all) => got.trailers = all.toFields(),
  });
  assertEquals(reply, "row");
  assertEquals(got, { headers: ["1", false], trailers: [["x-b", "2"]] });
  const [{ method, headers: sent, body }] = server.seen;
  assertEquals([method, text.deserialize(body)], ["POST", '"7"']);
  assertEquals(sent.get("content-type"), "application/json");
  assertEquals(sent.get("connect-protocol-version"), "1");
  assert(sent.get("connect-timeout-ms") > 500_000);
  await server.channel.method("/test.Rows/Put")(text.serialize("7"));
  assertEquals(server.seen[1].headers.get("content-type"), "application/json");
});

Deno.test("GET is for short unary calls without side effects", async () => {
  await using server = await plain(() => typed("application/json", '""'), {
    connect: { get: true },
    format: "json",
  });
  const { Get, Put, List } = server.client;
  await Get("a&b");
  await Get("é".repeat(2000));
  await Put("");
  await failsWith(2, List(""));
  const methods = server.seen.map(({ method }) => method);
  assertEquals(methods, ["GET", "POST", "POST", "POST"]);
  assertEquals(server.seen[0].url.searchParams.get("message"), '"a&b"');
});

Deno.test("a unary request is compressed whole, and copied from its buffer", async () => {
  await using server = await plain(() => typed("application/proto", ""));
  await server.client.Put("hi", { compression: "gzip" });
  const [{ headers, body }] = server.seen;
  assertEquals(headers.get("content-encoding"), "gzip");
  assertEquals(`${gunzipSync(body)}`, "hi");
  await using channel = new grpc.Channel(server.seen[0].url.origin, {
    connect: true,
  });
  const buffer = Uint8Array.of(1);
  const call = channel.method("/test.Rows/Put")(buffer);
  buffer[0] = 2;
  await call;
  assertEquals(server.seen[1].body, Uint8Array.of(1));
});

Deno.test("an error's JSON gives its status, or else the HTTP status does", async () => {
  let response;
  await using server = await plain(() => response);
  const fails = (code, type, body, init) => {
    response = typed(type, body, init);
    return failsWith(code, server.client.Put(""));
  };
  const details = [{ type: "my.Detail", value: "AQ" }];
  const body = JSON.stringify({ code: "aborted", message: "Again", details });
  const error = await fails(10, "application/json", body, { status: 409 });
  assertEquals(error.message, "Again");
  assertEquals(error.details[0].value, Uint8Array.of(1));
  const status = 503;
  await fails(14, "text/html", body, { status });
  await fails(14, "application/json", "{", { status });
  await fails(14, "application/json", body.padEnd(300_000), { status });
  const headers = { "content-encoding": "zstd" };
  await fails(14, "application/json", body, { status, headers });
  await fails(2, "text/html", "<p>", {});
  await fails(13, "application/json", '""', {});
});

Deno.test("a stream fails without its end, or with the wrong head", async () => {
  let response;
  await using server = await plain(() => response);
  const fails = (code, ...args) => {
    response = typed(...args);
    return failsWith(code, server.client.List(""));
  };
  const end = frame(END_STREAM, text.serialize("{}")).slice();
  await fails(13, "application/connect+proto", frame(0, end).slice());
  await fails(13, "application/connect+json", end);
  await fails(2, "application/proto", end);
  await fails(14, "application/connect+proto", end, { status: 503 });
});
