// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { Program } from "../_testing/program.ts";
import { accepting, socketPair } from "../_testing/websocket.ts";
import { type Endpoint, memoryPair, tcp } from "../endpoint/mod.ts";
import { serve } from "../server/mod.ts";
import { upgradeLikeDeno } from "./internal.ts";
import {
  connectWebSocket,
  FrameDecoderStream,
  openWebSocket,
  toStandardWebSocket,
  upgradeStandardWebSocket,
  upgradeWebSocket,
} from "./mod.ts";

const LOCAL = { hostname: "127.0.0.1", port: 0, onListen: ignore };

Deno.test("a misspelt guard throws with the right name", async () => {
  const request = new Request("http://127.0.0.1/");
  for (
    const [options, text] of [
      [{ origins: [] }, "use origin"],
      [{ verifyClient: ignore }, "use origin"],
      [{ maxPayload: 1 }, "use maxMessageSize"],
      ["same-origin", "must be an object"],
    ] as [never, string][]
  ) {
    assertThrows(() => upgradeWebSocket(request, options), TypeError, text);
    assertThrows(
      () => upgradeStandardWebSocket(request, options),
      TypeError,
      text,
    );
  }
  const misspelt = { role: "client", maxPayload: 1 } as const;
  assertThrows(
    () => openWebSocket(memoryPair()[0], misspelt),
    TypeError,
    "use maxMessageSize",
  );
  assertThrows(
    () => new FrameDecoderStream(misspelt),
    TypeError,
    "use maxFrameSize",
  );
  await using server = await serve(LOCAL, accepting().handler);
  const url = `ws://127.0.0.1:${server.addr.port}`;
  await assertRejects(
    () => connectWebSocket(url, { ca: "" } as never),
    TypeError,
    "use tls: { ca }",
  );
  await assertRejects(
    () => connectWebSocket(url, ["chat"] as never),
    TypeError,
    "must be an object",
  );
});

Deno.test("a client tunnels through a proxy", async () => {
  await using server = await serve(LOCAL, accepting().handler);
  const origin: Endpoint = tcp("127.0.0.1", server.addr.port);
  await using proxy = await tcp("127.0.0.1", 0).bind();
  const tunnel = (async () => {
    await using near = (await proxy.accept())!;
    const head = new TextDecoder().decode((await near.read())!);
    await using far = await origin.connect();
    await near.write(new TextEncoder().encode("HTTP/1.1 200 OK\r\n\r\n"));
    await Promise.allSettled([
      near.readable.pipeTo(far.writable),
      far.readable.pipeTo(near.writable),
    ]);
    return head;
  })();
  const { port } = proxy.addr as { port: number };
  const socket = await connectWebSocket(`ws://127.0.0.1:${server.addr.port}`, {
    proxy: `http://127.0.0.1:${port}`,
  });
  await socket.send("through");
  assertEquals(await socket.receive(), "through");
  await socket.shutdown();
  assert((await tunnel).startsWith(`CONNECT 127.0.0.1:${server.addr.port} `));
});

Deno.test("a standard socket is a WebSocket", async () => {
  await using pair = socketPair();
  const socket = toStandardWebSocket(pair.server);
  socket.binaryType = "text" as never;
  assert(socket instanceof WebSocket);
  assertEquals(socket.binaryType, "blob");
});

Deno.test(
  "Deno's stand-in throws as Deno does, and tells of a silent peer as Deno does",
  { ignore: !IS_DENO },
  async () => {
    const closed = Promise.withResolvers<CloseEvent>();
    await using server = await serve(LOCAL, (request) => {
      assertThrows(
        () => upgradeLikeDeno(request, { protocol: "other" }),
        TypeError,
        "not in the request's protocol list",
      );
      const { socket, response } = upgradeLikeDeno(request, {
        idleTimeout: 0.05,
      });
      assertThrows(
        () => upgradeLikeDeno(request),
        Deno.errors.Http,
        "Already upgraded",
      );
      assertThrows(() => socket.close(1000, "x".repeat(124)), DOMException);
      socket.onclose = closed.resolve;
      return response;
    });
    await using silent = await tcp("127.0.0.1", server.addr.port).connect();
    await silent.write(new TextEncoder().encode(
      "GET / HTTP/1.1\r\nhost: a\r\nupgrade: websocket\r\nconnection: upgrade\r\n" +
        "sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
    ));
    const { code, reason } = await closed.promise;
    assertEquals([code, reason], [1001, "No response from ping frame."]);
    assertThrows(
      () => upgradeLikeDeno(new Request("http://127.0.0.1/")),
      TypeError,
      "'upgrade' header",
    );
  },
);

Deno.test("Deno's stand-in takes a close code that cannot be sent", async () => {
  await using server = await serve(LOCAL, (request) => {
    const { socket, response } = upgradeLikeDeno(request);
    socket.onopen = () => socket.close(1006);
    return response;
  });
  await using peer = await connectWebSocket(
    `ws://127.0.0.1:${server.addr.port}`,
  );
  assertEquals((await peer.closed).code, 1005);
});

Deno.test(
  "assigned to Deno.upgradeWebSocket, it still works under Deno.serve",
  { ignore: !IS_DENO },
  async () => {
    const { upgradeWebSocket: builtIn } = Deno;
    using _ = {
      [Symbol.dispose]: () =>
        void Object.assign(Deno, { upgradeWebSocket: builtIn }),
    };
    Object.assign(Deno, { upgradeWebSocket: upgradeStandardWebSocket });
    await using server = Deno.serve(LOCAL, (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onopen = () => socket.send("open");
      return response;
    });
    await using peer = await connectWebSocket(
      `ws://127.0.0.1:${server.addr.port}`,
    );
    assertEquals(await peer.receive(), "open");
  },
);

Deno.test("compression that cannot work is off, and says so once", {
  ignore: !IS_DENO,
}, async () => {
  await using program = new Program(Deno.execPath(), [
    "eval",
    `import zlib from "node:zlib";
    import { perMessageDeflate } from "${import.meta.resolve("./mod.ts")}";
    Object.getPrototypeOf(zlib.createDeflateRaw()._handle).writeSync = undefined;
    console.log(perMessageDeflate().offer(), perMessageDeflate().accept({}));`,
  ]);
  await program.ended;
  assertEquals(program.output.match(/compression is off/g)?.length, 1);
  assert(program.output.includes("[] undefined"));
});
