// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { settle } from "../_testing/endpoints.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { accepting, echo, utf8 } from "../_testing/websocket.ts";
import { memory, unix } from "../endpoint/mod.ts";
import { serve } from "../server/mod.ts";
import {
  broadcast,
  connectWebSocket,
  type ConnectWebSocketOptions,
  upgradeStandardWebSocket,
  WebSocketError,
} from "./mod.ts";

type Handle = (request: Request) => Response | Promise<Response>;
const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };

/** A server, and how to connect to it. */
function site(
  server: AsyncDisposable,
  url: string,
  base?: ConnectWebSocketOptions,
) {
  return {
    url,
    connect: (options?: ConnectWebSocketOptions) =>
      connectWebSocket(url, { ...base, ...options }),
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}

function overTcp(httpVersion: "http1" | "http2", secure: boolean) {
  return async (handler: Handle) => {
    const server = await serve(
      { ...LOCAL, ...secure && certificates.server },
      handler,
    );
    const url = `${secure ? "wss" : "ws"}://127.0.0.1:${server.addr.port}/a?b`;
    return site(server, url, { httpVersion, tls: { ca: certificates.ca } });
  };
}

const SITES = {
  "HTTP/1.1": overTcp("http1", false),
  "HTTP/1.1 with TLS": overTcp("http1", true),
  "HTTP/2": overTcp("http2", false),
  "HTTP/2 with TLS": overTcp("http2", true),
  "a Unix socket": async (handler: Handle) => {
    const endpoint = unix(socketPath());
    return site(
      await serve({ endpoint, onListen() {} }, handler),
      "ws://app/a?b",
      { endpoint },
    );
  },
  "memory": async (handler: Handle) => {
    const endpoint = memory();
    return site(
      await serve({ endpoint, onListen() {} }, handler),
      "ws://app/a?b",
      { endpoint },
    );
  },
  "Deno.serve": (handler: Handle) => {
    const server = Deno.serve(LOCAL, handler);
    return site(server, `ws://127.0.0.1:${server.addr.port}/a?b`);
  },
};

const idle = () => Promise.resolve();

for (const [name, start] of Object.entries(SITES)) {
  const builtIn = name === "Deno.serve";

  // The Response of Node takes no status 101.
  Deno.test(
    `${name}: a conversation, through middleware that rebuilds the response`,
    { ignore: navigator.userAgent.startsWith("Node") },
    async () => {
      const { handler, accepted } = accepting({
        protocols: ["v2", "v1"],
        compression: true,
        headers: [["set-cookie", "a=1"], ["set-cookie", "b=2"]],
      }, async (socket) => {
        socket.send("early");
        await socket.sendFragments(["in ", "pieces"]);
        broadcast([socket], "to all");
        await echo(socket);
      });
      let seen: unknown;
      await using server = await start(async (request) => {
        seen = [request.url.slice(-4), request.headers.get("x-token")];
        const response = handler(request);
        await settle();
        return new Response(response.body, response);
      });
      await using client = await server.connect({
        protocols: ["v1", "v2"],
        compression: true,
        headers: { "x-token": "t" },
      });
      const socket = await accepted;
      await socket.opened;
      assertEquals(seen, ["/a?b", "t"]);
      assertEquals([client.protocol, socket.protocol], ["v2", "v2"]);
      assertEquals(client.extensions, builtIn ? "" : "permessage-deflate");
      assertEquals(client.headers.getSetCookie(), ["a=1", "b=2"]);
      for (const text of ["early", "in pieces", "to all"]) {
        assertEquals(await client.receive(), text);
      }
      for (
        const message of [
          "",
          "é".repeat(9000),
          new Uint8Array(3_000_000).fill(3),
        ]
      ) {
        for (const compress of [true, false]) {
          await client.send(message, { compress });
          assertEquals(await client.receive(), message);
        }
      }
      assert(await client.ping() > 0);
      assert((await client.shutdown({ code: 4000, reason: "Bye" })).wasClean);
      const { code, reason, wasClean } = await socket.closed;
      assertEquals([code, reason, wasClean], [4000, "Bye", true]);
    },
  );

  Deno.test(`${name}: the server's ways to close reach the client`, async () => {
    for (
      const [expected, end] of [
        [[4001, "No"], (socket) => socket.close(4001, "No")],
        [[1011, "Oops"], (socket) => socket.closeWrite(new Error("Oops"))],
        [[1001, ""], (socket) => socket.shutdown({ code: 1001 })],
        [[1005, ""], (socket) => socket.shutdown({ code: 1005 })],
      ]
    ) {
      const { handler, accepted } = accepting({}, async (socket) => {
        socket.send("last");
        await end(socket);
      });
      await using server = await start(handler);
      await using client = await server.connect();
      assertEquals(await client.receive(), "last");
      const { code, reason } = await client.closed;
      assertEquals([code, reason], expected);
      assertEquals((await (await accepted).closed).code, code);
    }
  });

  Deno.test(`${name}: a message past the limit gets 1009`, async () => {
    await using server = await start(
      accepting({ maxMessageSize: 100 }).handler,
    );
    await using client = await server.connect();
    await client.send("é".repeat(50));
    assertEquals(await client.receive(), "é".repeat(50));
    client.send(new Uint8Array(2_000_000));
    assertEquals((await client.closed).code, 1009);
  });

  Deno.test(`${name}: a foreign origin gets 403, and a socket with no messages`, async () => {
    const { handler, accepted } = accepting({
      origin: ["https://app.example/"],
    }, idle);
    await using server = await start(handler);
    const from = (origin: string) => server.connect({ headers: { origin } });
    const { response } = await assertRejects(
      () => from("https://app.example.org"),
      WebSocketError,
    );
    assertEquals(response?.status, 403);
    assertStringIncludes(await response!.text(), "origin");
    const socket = await accepted;
    assertEquals(await Array.fromAsync(socket), []);
    await assertRejects(() => socket.opened, WebSocketError, "origin");
    await using allowed = await from("https://app.example");
    assertEquals(allowed.state, "open");
  });

  Deno.test(`${name}: a client that vanishes is 1006`, async () => {
    const { handler, accepted } = accepting();
    await using server = await start(handler);
    await using client = await server.connect({ maxBufferedAmount: 1 });
    await client.ping();
    // The second send finds the first still waiting, and drops the connection.
    client.send("one");
    client.send("two");
    const { code, error } = await (await accepted).closed;
    assertEquals([code, error?.kind], [1006, "lost"]);
  });

  Deno.test(`${name}: send waits for a client that does not read`, async () => {
    let sent = 0;
    const { handler } = accepting({}, async (socket) => {
      for (; sent < 64; sent++) await socket.send(new Uint8Array(1 << 20));
    });
    await using server = await start(handler);
    await using client = await server.connect();
    await settle();
    assert(sent < 48, `${sent} MiB were sent`);
    for (let i = 0; i < 64; i++) {
      assertEquals((await client.receive())?.length, 1 << 20);
    }
  });

  Deno.test(`${name}: code for Deno.upgradeWebSocket runs on the adapter`, async () => {
    const events: unknown[] = [];
    const closed = Promise.withResolvers<void>();
    await using server = await start((request) => {
      const { socket, response } = upgradeStandardWebSocket(request, {
        protocol: "chat",
        idleTimeout: 0,
      });
      events.push(socket.readyState);
      assertThrows(() => socket.send("soon"), DOMException);
      socket.onopen = () => {
        events.push(socket.readyState, socket.protocol);
        const bytes = new Uint8Array(100_000).fill(1);
        socket.send(new Blob(["b"]));
        socket.send(bytes);
        bytes.fill(2);
      };
      socket.addEventListener("message", ({ data }) => {
        events.push(data);
        if (data === "bye") socket.close(4000, "Done");
      });
      socket.onerror = () => events.push("error");
      socket.onclose = ({ code, wasClean }) => {
        events.push(socket.readyState, code, wasClean);
        socket.send("ignored");
        closed.resolve();
      };
      return response;
    });
    await using client = await server.connect({ protocols: ["chat"] });
    assertEquals(await client.receive(), utf8("b"));
    assertEquals(await client.receive(), new Uint8Array(100_000).fill(1));
    client.send(utf8("x"));
    client.send("bye");
    await closed.promise;
    assertEquals(events, [
      0,
      1,
      "chat",
      utf8("x").buffer,
      "bye",
      3,
      4000,
      true,
    ]);
  });

  if (builtIn) continue;

  Deno.test(`${name}: server shutdown closes every socket with 1001`, async () => {
    const server = await start(accepting().handler);
    const clients = [await server.connect(), await server.connect()];
    await server[Symbol.asyncDispose]();
    for (const client of clients) {
      assertEquals(await client.receive(), null);
      assertEquals((await client.closed).code, 1001);
    }
  });

  Deno.test(`${name}: middleware that refuses afterwards closes the socket`, async () => {
    const { handler, accepted } = accepting();
    await using server = await start((request) => {
      handler(request);
      return new Response("Log in", { status: 401 });
    });
    const { response } = await assertRejects(
      () => server.connect(),
      WebSocketError,
      "401",
    );
    assertEquals(await response?.text(), "Log in");
    assertEquals((await (await accepted).closed).error?.kind, "handshake");
  });
}

Deno.test("under Deno.serve, what cannot work says so, and unread messages are bounded", async () => {
  const { handler, accepted } = accepting({ maxBufferedAmount: 10_000 }, idle);
  await using server = SITES["Deno.serve"](handler);
  await using client = await server.connect();
  const socket = await accepted;
  await assertRejects(
    () => socket.ping(),
    Deno.errors.NotSupported,
    "Deno.serve",
  );
  for (let i = 0; i < 20; i++) client.send("x".repeat(1000));
  const { code, error } = await socket.closed;
  assertEquals([code, error?.kind], [1008, "overflow"]);
});

Deno.test("the runtime's own WebSocket client is served", async () => {
  await using server = await SITES["HTTP/1.1"](accepting().handler);
  const client = new WebSocket(server.url);
  client.onopen = () => client.send("Hi");
  client.onmessage = ({ data }) => client.close(4000, data);
  const { code, reason } = await new Promise<CloseEvent>((resolve) =>
    client.onclose = resolve
  );
  assertEquals([code, reason], [4000, "Hi"]);
});
