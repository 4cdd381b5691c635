// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { getEventListeners } from "node:events";
import { ignore } from "../_internal/async.ts";
import { settle } from "../_testing/endpoints.ts";
import {
  collectGarbage,
  loggedDuring,
  survivors,
  tenant,
} from "../_testing/ownership.ts";
import {
  accepting,
  rawPeer,
  socketPair,
  textFrame,
  utf8,
} from "../_testing/websocket.ts";
import { serve } from "../server/mod.ts";
import {
  connectWebSocket,
  Opcode,
  toStandardWebSocket,
  upgradeWebSocket,
  WebSocketError,
} from "./mod.ts";

const LOCAL = { hostname: "127.0.0.1", port: 0, onListen() {} };

Deno.test("an extension runs in its socket's context, whoever sends or closes", async () => {
  const seen = [];
  const note = (what) => seen.push(`${what} ${tenant.getStore()}`);
  const extensions = [{
    rsv: 0,
    wrapReader: (next) => (message) => (note("read"), next(message)),
    wrapWriter: (next) => (message) => (note("write"), next(message)),
    close: () => void note("close"),
  }];
  await using t = tenant.run("own", () => socketPair({ extensions }));
  await tenant.run("other", async () => {
    await t.client.send("a");
    await t.server.send("b");
    await t.client.receive();
    await t.client.shutdown();
  });
  assertEquals(seen, ["write own", "read own", "close own"]);
});

Deno.test("an extension that rejects closes only its socket", async () => {
  const extensions = [{
    rsv: 0,
    wrapReader: () => () => Promise.reject(new Error("read")),
    close() {
      throw new Error("close");
    },
  }];
  const logged = await loggedDuring(async () => {
    await using t = rawPeer({ extensions });
    await t.write(textFrame("a"));
    await assertRejects(() => t.socket.receive(), WebSocketError, "read");
    assertEquals((await t.readClose()).code, 1011);
  });
  assertEquals(logged, ["close"]);
});

Deno.test("listeners run in their socket's context, and may throw or reject", async () => {
  await using t = socketPair();
  const socket = tenant.run("own", () => toStandardWebSocket(t.server));
  const failure = (what) => new Error(`${what} ${tenant.getStore()}`);
  const removed = () => Promise.reject(failure("removed"));
  socket.onopen = () => {
    throw failure("open");
  };
  socket.addEventListener("message", removed);
  socket.addEventListener("message", {
    handleEvent: () => Promise.reject(failure("message")),
  });
  socket.removeEventListener("message", removed);
  socket.onclose = () => Promise.reject(failure("close"));
  const logged = await loggedDuring(() =>
    tenant.run("other", async () => {
      await t.client.send("a");
      await t.client.shutdown();
      await settle();
    })
  );
  assertEquals(logged, ["open own", "message own", "close own"]);
});

Deno.test("an origin check that rejects refuses the socket, and is logged", async () => {
  const origin = () => Promise.reject(new Error("origin"));
  await using server = await serve(
    LOCAL,
    (request) => upgradeWebSocket(request, { origin }).response,
  );
  const logged = await loggedDuring(async () => {
    const url = `ws://127.0.0.1:${server.addr.port}`;
    await assertRejects(() => connectWebSocket(url), WebSocketError, "403");
  });
  assertEquals(logged, ["origin"]);
});

Deno.test("an abort cancels a quiet stream of fragments, after any collection", async () => {
  await using t = rawPeer();
  const cancelled = Promise.withResolvers();
  const controller = new AbortController();
  const sent = tenant.run("own", () =>
    t.socket.sendFragments(
      new ReadableStream({
        cancel: () => cancelled.resolve(tenant.getStore()),
      }),
      controller,
    ));
  await collectGarbage();
  tenant.run("other", () => controller.abort());
  await assertRejects(() => sent, DOMException);
  assertEquals(await cancelled.promise, "own");
});

Deno.test("a ping's payload may be transferred while its pong waits", async () => {
  await using t = rawPeer({ reassemble: false });
  t.socket.send(new Uint8Array(500_000));
  await t.write(
    ...["a", "b"].map((text) => textFrame(text, { opcode: Opcode.PING })),
  );
  for (let i = 0; i < 2; i++) {
    (await t.socket.readFrame()).payload.buffer.transfer();
  }
  await t.peer.read();
  await t.peer.read();
  assertEquals((await t.peer.read()).payload, utf8("b"));
});

for (const httpVersion of ["http1", "http2"]) {
  Deno.test(`sockets on ${httpVersion} that have ended leave nothing behind`, async () => {
    const refs = [];
    const inContext = (action) => {
      const store = {};
      refs.push(new WeakRef(store));
      return tenant.run(store, action);
    };
    const { handler } = accepting({ compression: true });
    await using server = await serve(
      LOCAL,
      (request) => inContext(() => handler(request)),
    );
    const url = `ws://127.0.0.1:${server.addr.port}`;
    const { signal } = new AbortController();
    const options = { httpVersion, compression: true, signal };
    // The test's handler keeps its first socket.
    await using _first = await connectWebSocket(url, options);
    refs.length = 0;
    const ends = [
      (socket) => socket.shutdown({ signal }),
      (socket) => socket.close(4000),
      (socket) => socket.shutdown({ signal: AbortSignal.abort() }),
    ];
    const use = async (end) => {
      const socket = await connectWebSocket(url, options);
      refs.push(new WeakRef(socket));
      await socket.sendFragments([new Uint8Array(200_000)], { signal });
      await socket.receive({ signal });
      await socket.ping({ signal });
      socket.receive({ signal }).catch(ignore);
      end(socket);
      await socket.closed;
    };
    for (const end of ends) await inContext(() => use(end));
    assert(refs.length > 0);
    assertEquals(await survivors(refs), 0);
    assertEquals(getEventListeners(signal, "abort").length, 0);
  });
}

Deno.test("an open socket keeps neither its opener's context nor a stream that it has sent", async () => {
  await using server = await serve(LOCAL, accepting({}).handler);
  const stores = [];
  await using socket = await tenant.run({}, () => {
    stores.push(new WeakRef(tenant.getStore()));
    return connectWebSocket(`ws://127.0.0.1:${server.addr.port}`);
  });
  const fragments = ReadableStream.from(["a", "b"]);
  await socket.sendFragments(fragments);
  assertEquals([await survivors(stores), fragments.locked], [0, false]);
});
