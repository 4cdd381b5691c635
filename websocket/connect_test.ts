// @ts-nocheck: tests need no types
import { once } from "node:events";
import { createServer } from "node:http2";
import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  readText,
  readToEnd,
  writeText,
} from "../_testing/endpoints.ts";
import { memory, TlsError } from "../endpoint/mod.ts";
import { serve } from "../server/mod.ts";
import { acceptKey } from "./_handshake/headers.ts";
import {
  connectWebSocket,
  type ConnectWebSocketOptions,
  WebSocketError,
} from "./mod.ts";

const SWITCH =
  "HTTP/1.1 101 OK\r\nupgrade: WebSocket\r\nconnection: upgrade\r\nsec-websocket-accept: KEY\r\n";

/** Connects to a server that gives this reply. */
async function against(
  reply: string,
  options?: ConnectWebSocketOptions,
  url = "ws://app",
) {
  const endpoint = memory();
  await using listener = await endpoint.bind();
  const connecting = connectWebSocket(url, { endpoint, ...options });
  const server = await accepted(listener);
  const request = (await readText(server))!;
  const key = /sec-websocket-key: (\S+)/.exec(request)![1];
  await writeText(server, reply.replace("KEY", acceptKey(key)));
  return { connecting, server, request };
}

Deno.test("the request has the URL's parts, and a frame behind the 101 is kept", async () => {
  const { connecting, server, request } = await against(
    `${SWITCH}\r\n\x01\x00\x00\x02Hi`,
    { reassemble: false },
    "ws://ann:p%C3%A4ss@app:81/a%20b?c",
  );
  await using socket = await connecting;
  assertStringIncludes(request, "GET /a%20b?c HTTP/1.1\r\nhost: app:81\r\n");
  assertStringIncludes(request, "authorization: Basic YW5uOnDDpHNz\r\n");
  await socket.readFrame();
  assertEquals((await socket.readFrame())?.payload, Uint8Array.of(72, 105));
  server.close();
});

Deno.test("an answer that breaks the handshake fails it, and closes the connection", async () => {
  for (
    const [reply, why] of [
      [SWITCH.replace("KEY", "wrong"), "sec-websocket-accept"],
      [SWITCH.replace("WebSocket", "h2c"), "Cannot open"],
      [SWITCH.replace("connection: upgrade\r\n", ""), "Cannot open"],
      [`${SWITCH}sec-websocket-protocol: c\r\n`, "subprotocol"],
      [`${SWITCH}sec-websocket-protocol: a, b\r\n`, "subprotocol"],
      [
        `${SWITCH}sec-websocket-extensions: permessage-deflate\r\n`,
        "not offered",
      ],
      ["HTTP/1.1 302 Found\r\nlocation: /b\r\ncontent-length: 0\r\n", "302"],
      ["HTTP/1.1 204 No Content\r\n", "204"],
      ["HTTP/1.1 999 Odd\r\ncontent-length: 0\r\n", "999"],
      ["HTTP/1.1 200 Endless\r\n", "200"],
      ["SSH-2.0\r\n", "Cannot open"],
    ]
  ) {
    const { connecting, server } = await against(`${reply}\r\n`, {
      protocols: ["a", "b"],
    });
    assertEquals(
      (await assertRejects(() => connecting, WebSocketError, why)).kind,
      "handshake",
    );
    assertEquals((await readToEnd(server)).length, 0);
  }
});

Deno.test("a silent server is left at the timeout, or on an abort", async () => {
  const endpoint = memory();
  await using _ = await endpoint.bind();
  const slow = () =>
    connectWebSocket("ws://app", { endpoint, connectTimeout: 5 });
  assertEquals((await assertRejects(slow, WebSocketError)).kind, "timeout");
  const controller = new AbortController();
  const { connecting } = await against("HTTP", { signal: controller.signal });
  controller.abort(new Error("Enough"));
  await assertRejects(() => connecting, Error, "Enough");
});

Deno.test("a bad URL or option is refused before connecting", async () => {
  const endpoint = memory();
  for (
    const [url, options] of [
      ["nonsense"],
      ["ftp://app"],
      ["ws://app/#"],
      ["ws://app", { protocols: ["a", "a"] }],
      ["ws://app", { headers: { "sec-websocket-key": "k" } }],
      ["ws://app", { httpVersion: "h3" as never }],
    ] as const
  ) {
    await assertRejects(
      () => connectWebSocket(url, { endpoint, ...options }),
      TypeError,
    );
  }
});

Deno.test("an unknown authority, and a server without HTTP/2, are named", async () => {
  await using server = await serve(
    {
      hostname: "127.0.0.1",
      port: 0,
      onListen() {},
      protocol: "http1",
      ...certificates.server,
    },
    () => new Response(),
  );
  const url = `wss://127.0.0.1:${server.addr.port}`;
  await assertRejects(() => connectWebSocket(url), TlsError);
  await assertRejects(() =>
    connectWebSocket(url, {
      httpVersion: "http2",
      tls: { ca: certificates.ca },
    })
  );
});

Deno.test("over HTTP/2 it sends node:http2 an extended CONNECT, if that is allowed", async () => {
  for (const enableConnectProtocol of [true, false]) {
    const server = createServer({ settings: { enableConnectProtocol } });
    let seen;
    server.on("stream", (stream, headers) => {
      seen = [
        headers[":method"],
        headers[":protocol"],
        headers["sec-websocket-key"],
      ];
      stream.respond({ ":status": 200 });
      stream.on("error", () => {}).resume().end(
        Uint8Array.of(0x81, 1, 65, 0x88, 0),
      );
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const connect = () =>
      connectWebSocket(`ws://127.0.0.1:${server.address().port}`, {
        httpVersion: "http2",
      });
    if (enableConnectProtocol) {
      await using socket = await connect();
      assertEquals(await Array.fromAsync(socket), ["A"]);
      assertEquals(seen, ["CONNECT", "websocket", undefined]);
    } else {
      await assertRejects(connect, WebSocketError, "does not take WebSockets");
    }
    await new Promise((resolve) => server.close(resolve));
  }
});
