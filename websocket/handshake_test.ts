// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import { concat } from "../_internal/bytes.ts";
import { readText } from "../_testing/endpoints.ts";
import { accepting, awake, textFrame, utf8 } from "../_testing/websocket.ts";
import { tcp } from "../endpoint/mod.ts";
import { serve } from "../server/mod.ts";
import { encodeFrame, upgradeWebSocket, WebSocketError } from "./mod.ts";

const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };

const GOOD = {
  "host": "app.example",
  "upgrade": "WebSocket",
  "connection": "keep-alive, Upgrade",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
};

function handshake(changes: object, line = "GET / HTTP/1.1") {
  const fields = Object.entries({ ...GOOD, ...changes }).filter(([, value]) =>
    value
  )
    .map(([name, value]) => `${name}: ${value}\r\n`);
  return utf8(`${line}\r\n${fields.join("")}\r\n`);
}

Deno.test("a handshake is answered with 101, or with the cause of its refusal", async () => {
  await using server = await serve(
    LOCAL,
    accepting({ origin: "same-origin", protocols: ["a"] }).handler,
  );
  for (
    const [status, expected, changes, line] of [
      [101, "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=", {}],
      [101, "websocket", {
        "origin": "https://app.example",
        "sec-websocket-protocol": "b",
      }],
      [403, "origin", { origin: "http://app.example:81" }],
      [403, "origin", { origin: "null" }],
      [426, "upgrade: websocket", { upgrade: "" }],
      [426, "sec-websocket-version: 13", { "sec-websocket-version": "8" }],
      [426, "has no upgrade", { connection: "close" }],
      [400, "sec-websocket-key", { "sec-websocket-key": "" }],
      [400, "sec-websocket-key", { "sec-websocket-key": "c2hvcnQ=" }],
      [400, "sec-websocket-protocol", { "sec-websocket-protocol": "a b" }],
      [400, "sec-websocket-extensions", { "sec-websocket-extensions": "a; =" }],
      [400, "GET", {}, "POST / HTTP/1.1"],
      [426, "upgrade: websocket", {}, "GET / HTTP/1.0"],
    ] as const
  ) {
    await using connection = await tcp("127.0.0.1", server.addr.port).connect();
    await connection.write(handshake(changes, line));
    let reply = (await readText(connection))!;
    assertEquals(Number(reply.slice(9, 12)), status, reply);
    while (status !== 101 && !reply.includes("Cannot open")) {
      reply += await readText(connection);
    }
    assertStringIncludes(reply, expected);
    assert(!reply.includes("sec-websocket-protocol:"));
  }
});

Deno.test("a frame that comes with the handshake is not lost", async () => {
  const { handler, accepted } = accepting({}, () => Promise.resolve());
  await using server = await serve(LOCAL, handler);
  await using connection = await tcp("127.0.0.1", server.addr.port).connect();
  await connection.write(
    concat([handshake({}), encodeFrame(textFrame("eager"), { mask: 1 })]),
  );
  assertEquals(await (await accepted).receive(), "eager");
});

Deno.test("an origin function must return true itself", () => {
  const request = new Request("http://app.example", { headers: GOOD });
  const origin = (() => Promise.resolve(false)) as never;
  assertEquals(upgradeWebSocket(request, { origin }).response.status, 403);
});

Deno.test("an upgrade that the connection header does not name gets 400", () => {
  const headers = { ...GOOD, connection: "close" };
  const request = new Request("http://app.example", { headers });
  assertEquals(upgradeWebSocket(request).response.status, 400);
});

Deno.test("our own mistakes throw", () => {
  const request = new Request("http://app.example", { headers: GOOD });
  assertThrows(
    () => upgradeWebSocket(request, { protocols: ["a b"] }),
    TypeError,
  );
  assertThrows(
    () => upgradeWebSocket(request, { headers: { upgrade: "x" } }),
    TypeError,
  );
});

Deno.test("under Deno.serve, a list of subprotocols needs no spaces", async () => {
  await using server = Deno.serve(
    LOCAL,
    accepting({ protocols: ["b"] }).handler,
  );
  await using connection = await tcp("127.0.0.1", server.addr.port).connect();
  await connection.write(handshake({ "sec-websocket-protocol": "a,b" }));
  assertStringIncludes(
    (await readText(connection))!,
    "sec-websocket-protocol: b",
  );
});

// Only Deno has a built-in upgrade to fall back on.
Deno.test("a socket whose request no server knows is given up", {
  ignore: !IS_DENO,
}, async () => {
  const request = new Request("http://app.example", { headers: GOOD });
  const { socket } = upgradeWebSocket(request, { stallTimeout: 1 });
  using _ = awake();
  await assertRejects(() => socket.opened, WebSocketError, "not sent");
});
