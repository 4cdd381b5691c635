// @ts-nocheck: tests need no types
import { gunzipSync, gzipSync } from "node:zlib";
import { assertEquals, assertStringIncludes } from "@std/assert";
import { concat } from "../../_internal/bytes.ts";
import { getCallStatus } from "../../_internal/call_status.ts";
import { LOCAL, text, whenAborted } from "../../_testing/grpc_probe.ts";
import { Client } from "../../client/mod.ts";
import { serve } from "../../server/mod.ts";
import { toBase64Url } from "../_wire/base64.ts";
import { frame } from "../_wire/framing.ts";
import * as grpc from "../mod.ts";

const json = grpc.jsonCodec();
const unary = { kind: "unary", request: json, response: json };
const Rows = grpc.defineService("test.Rows", {
  Get: { ...unary, idempotency: "no-side-effects" },
  Put: unary,
  Later: unary,
  Scan: { ...unary, kind: "server-streaming" },
  Raw: { kind: "unary", request: grpc.bytesCodec, response: grpc.bytesCodec },
});
const JSON_TYPE = { "content-type": "application/json" };
const DECLARED = { "connect-protocol-version": "1" };
const LONG = JSON.stringify("a".repeat(500));

async function answer(message, call) {
  call.responseHeaders.set("x-a", call.protocol);
  call.responseTrailers.set("x-b", "1");
  if (message === "hang") await whenAborted(call);
  if (message !== "fail") return message;
  const details = [{ typeUrl: "a.example/x.Y", value: Uint8Array.of(255) }];
  throw new grpc.GrpcError(5, "No row", { details, trailers: { "x-c": "2" } });
}

const rows = grpc.implement(Rows, {
  Get: answer,
  Put: answer,
  async *Scan(messages, call) {
    for (const message of messages) yield await answer(message, call);
  },
  Raw: (bytes) => bytes,
});

async function start(handler) {
  const server = await serve(LOCAL, handler);
  const client = new Client();
  const send = async (target, init) => {
    const url = `http://127.0.0.1:${server.addr.port}${target}`;
    const response = await client.fetch(url, init);
    const { status, headers } = response;
    return { status, headers, body: await response.text() };
  };
  return {
    send,
    get: (query, name = "Get") => send(`/test.Rows/${name}?${query}`),
    post: (name, body, headers = JSON_TYPE) =>
      send(`/test.Rows/${name}`, { method: "POST", body, headers }),
    async [Symbol.asyncDispose]() {
      await client.close();
      await server.close();
    },
  };
}

function assertError({ status, body }, httpStatus, code, says = "") {
  assertEquals([status, JSON.parse(body).code], [httpStatus, code], body);
  assertStringIncludes(JSON.parse(body).message, says);
}

for (const way of ["directly", "behind middleware"]) {
  const startRows = (options) => {
    const handler = grpc.grpcHandler([rows], options);
    return start(way === "directly" ? handler : (...args) => handler(...args));
  };

  Deno.test(`${way}, a unary call is a plain POST, with trailers among its headers`, async () => {
    await using rows = await startRows();
    const { status, headers, body } = await rows.post("Put?x=1", '{"a":1}', {
      "content-type": "Application/JSON; charset=utf-8",
    });
    assertEquals([status, body], [200, '{"a":1}']);
    assertEquals(
      ["content-type", "x-a", "trailer-x-b"].map((name) => headers.get(name)),
      ["application/json", "connect", "1"],
    );
    const failed = await rows.post("Put", '"fail"');
    assertEquals([failed.status, failed.headers.get("trailer-x-c")], [
      404,
      "2",
    ]);
    assertEquals(JSON.parse(failed.body), {
      code: "not_found",
      message: "No row",
      details: [{ type: "x.Y", value: "/w" }],
    });
  });

  Deno.test(`${way}, a stream ends with its status and trailers in JSON`, async () => {
    await using rows = await startRows();
    const { status, body } = await rows.post(
      "Scan",
      frame(0, json.serialize([7])).slice(),
      { "content-type": "application/connect+json" },
    );
    const end = frame(2, text.serialize('{"metadata":{"x-b":["1"]}}'));
    const expected = concat([frame(0, json.serialize(7)), end]);
    assertEquals([status, body], [200, text.deserialize(expected)]);
  });

  Deno.test(`${way}, GET serves only methods without side effects`, async () => {
    await using rows = await startRows();
    const plain = await rows.get("other=1&message=%22a%2Bb%22&encoding=json");
    assertEquals([plain.body, plain.headers.get("vary")], [
      '"a+b"',
      "accept-encoding",
    ]);
    const packed = toBase64Url(gzipSync(LONG));
    const query = `encoding=json&base64=1&compression=gzip&message=${packed}`;
    assertEquals((await rows.get(query)).body, LONG);
    const unsafe = await rows.get("encoding=json&message=1", "Put");
    assertEquals([unsafe.status, unsafe.headers.get("allow")], [405, "POST"]);
    assertEquals((await rows.get("encoding=xml&message=1")).status, 415);
    const bad = "invalid_argument";
    assertError(await rows.get("encoding=json"), 400, bad, "missing");
    assertError(
      await rows.get("encoding=json&base64=1&message=M!Q"),
      400,
      bad,
      "base64",
    );
    assertError(
      await rows.get("encoding=json&connect=v2&message=1"),
      400,
      bad,
      "version",
    );
  });

  Deno.test(`${way}, a bad call gets the status that says why`, async () => {
    await using rows = await startRows({ maxReceiveMessageSize: 100 });
    const put = (body, more) =>
      rows.post("Put", body, { ...JSON_TYPE, ...more });
    const timeout = (value) => ({ "connect-timeout-ms": value });
    const gzip = { "content-encoding": "gzip" };
    const bad = "invalid_argument";
    assertError(await put("{a:1}"), 400, bad, '"{a:1}" is not JSON');
    assertError(await put("1", timeout("1s")), 400, bad, '"1s"');
    assertError(await put("1", timeout("1".repeat(11))), 400, bad, "digits");
    assertError(await put("1", { "connect-protocol-version": "2" }), 400, bad);
    assertError(await put('"hang"', timeout("5")), 504, "deadline_exceeded");
    assertError(await put("1", timeout("0")), 504, "deadline_exceeded");
    assertError(
      await put("1", { "content-encoding": "br" }),
      501,
      "unimplemented",
      "gzip",
    );
    assertError(await put("1", gzip), 500, "internal", "decompress");
    assertError(await put(LONG), 429, "resource_exhausted");
    assertError(await put(gzipSync(LONG), gzip), 429, "resource_exhausted");
    assertError(await rows.post("Later", "1"), 501, "unimplemented");
    assertError(await rows.post("Other", "1"), 404, "unimplemented");
    const init = { method: "PUT", headers: JSON_TYPE, body: "1" };
    const { status, body } = await rows.send("/test.Rows/Put", init);
    assertEquals([status, body], [405, "This method takes POST\n"]);
    const web = { "content-type": "application/grpc-web+proto" };
    assertEquals(
      (await rows.post("Put", "", web)).headers.get("grpc-message"),
      "Cannot call /test.Rows/Put: its messages are json",
    );
    const framed = await rows.post("Scan", "[]");
    assertEquals([framed.status, framed.headers.get("accept-post")], [
      415,
      "application/connect+json",
    ]);
  });
}

Deno.test("a response is compressed only for a caller that accepts it", async () => {
  const handler = grpc.grpcHandler([rows], { compression: "gzip" });
  const accepts = {
    "br, gzip;q=0.5": true,
    "gzip;q=0": false,
    br: false,
    "": false,
  };
  for (const [accepted, packed] of Object.entries(accepts)) {
    const response = await handler(
      new Request("http://a/test.Rows/Put", {
        method: "POST",
        headers: {
          ...JSON_TYPE,
          ...accepted && { "accept-encoding": accepted },
        },
        body: LONG,
      }),
    );
    const bytes = await response.bytes();
    assertEquals(response.headers.has("content-encoding"), packed);
    assertEquals(text.deserialize(packed ? gunzipSync(bytes) : bytes), LONG);
  }
});

Deno.test("as middleware it leaves other JSON routes and preflights alone", async () => {
  await using app = await start(
    grpc.grpcHandler([rows])(() => new Response("app")),
  );
  const init = {
    method: "POST",
    headers: { ...JSON_TYPE, ...DECLARED },
    body: "1",
  };
  for (const path of ["/api/rows", "/test.Rows/Other", "/test.Rows/Put/"]) {
    assertEquals((await app.send(path, init)).body, "app");
  }
  for (const method of ["GET", "OPTIONS", "DELETE"]) {
    assertEquals((await app.send("/test.Rows/Get", { method })).body, "app");
  }
  assertEquals((await app.post("Put", "1")).body, "1");
  const wrong = { ...DECLARED, "content-type": "application/proto" };
  assertEquals((await app.post("Put", "1", wrong)).status, 415);
});

Deno.test("what a form on another site can send is never a call", async () => {
  await using app = await start(grpc.grpcHandler([rows]));
  for (const type of ["application/x-www-form-urlencoded", "text/plain"]) {
    assertEquals(
      (await app.post("Raw", "1", { "content-type": type })).status,
      415,
    );
  }
  const custom = { ...DECLARED, "content-type": "application/cbor" };
  assertEquals((await app.post("Raw", "1", custom)).body, "1");
});

Deno.test("connect: false serves gRPC and gRPC-Web only", async () => {
  await using app = await start(grpc.grpcHandler([rows], { connect: false }));
  assertEquals((await app.post("Put", "1")).status, 415);
});

Deno.test("a reply is sent as it was when the handler returned it", async () => {
  const shared = new Uint8Array(1);
  const raw = grpc.implement(Rows, { Raw: (bytes) => shared.fill(bytes[0]) });
  const spoil = async (_, next) => {
    await next();
    shared.fill(0);
  };
  await using app = await start(
    grpc.grpcHandler([raw], { interceptors: [spoil] }),
  );
  assertEquals((await app.post("Raw", "7")).body, "7");
});

Deno.test("a reply that waits to be compressed is a copy", async () => {
  const shared = new Uint8Array(100_000).fill(55);
  const Raw = () => (queueMicrotask(() => shared.fill(0)), shared);
  const raw = grpc.implement(Rows, { Raw });
  await using app = await start(
    grpc.grpcHandler([raw], { compression: "gzip" }),
  );
  const headers = { ...JSON_TYPE, "accept-encoding": "gzip" };
  assertEquals((await app.post("Raw", "", headers)).body, "7".repeat(100_000));
});

Deno.test("a Response's bytes share no memory with other calls", async () => {
  const request = new Request("http://a/test.Rows/Scan", {
    method: "POST",
    headers: { "content-type": "application/grpc" },
    body: frame(0, json.serialize([12])).slice(),
  });
  const { body } = await grpc.grpcHandler([rows])(request);
  const [chunk] = await Array.fromAsync(body);
  assertEquals(chunk.buffer.byteLength, 7);
});

Deno.test("middleware can learn the status in every protocol", async () => {
  const handler = grpc.grpcHandler([rows]);
  for (const type of ["grpc", "grpc-web", "connect+json", "json"]) {
    for (const [word, code] of [["ok", 0], ["fail", 5]]) {
      const info = {};
      const bare = type === "json";
      const request = new Request(
        `http://a/test.Rows/${bare ? "Put" : "Scan"}`,
        {
          method: "POST",
          headers: { "content-type": `application/${type}` },
          body: bare
            ? `"${word}"`
            : frame(0, json.serialize([1, word])).slice(),
        },
      );
      await (await handler(request, info)).bytes();
      assertEquals(getCallStatus(info), code);
    }
  }
});
