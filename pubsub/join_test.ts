// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { IS_DENO } from "../_runtime/host.ts";
import { numbered } from "../_testing/hub.ts";
import { rawPeer, socketPair } from "../_testing/websocket.ts";
import { serve } from "../server/mod.ts";
import {
  type ActiveExtension,
  connectWebSocket,
  toStandardWebSocket,
  upgradeWebSocket,
} from "../websocket/mod.ts";
import { Hub } from "./mod.ts";

const LOOPBACK = { hostname: "127.0.0.1", port: 0, onListen: ignore };

Deno.test("a message is encoded and compressed once for the sockets of all hubs", async () => {
  const caches = new Set<Map<string, Uint8Array> | undefined>();
  const active: ActiveExtension = {
    rsv: 0,
    wrapWriter: (next) => (message) => {
      caches.add(message.cache);
      next(message);
    },
  };
  const watcher = {
    name: "watcher",
    offer: () => [{}],
    accept: () => ({ parameters: {}, active }),
    confirm: () => ({ rsv: 0 }),
  };
  const options = { compression: true, extensions: [watcher] };
  await using first = new Hub();
  await using second = new Hub();
  let count = 0;
  await using server = await serve(LOOPBACK, async (request) => {
    const { socket, response } = upgradeWebSocket(request, options);
    await (count++ % 2 ? first : second).join("t", socket);
    return response;
  });
  const url = `ws://127.0.0.1:${server.addr.port}`;
  const peers = await Promise.all(
    numbered(4).map(() => connectWebSocket(url, options)),
  );
  const message = "compress me ".repeat(500);
  await first.publish("t", message);
  for (const peer of peers) assertEquals(await peer.receive(), message);
  assertEquals([...caches].map((cache) => cache?.size), [1]);
  await Promise.all(peers.map((peer) => peer.shutdown()));
});

Deno.test("a socket that does not read is dropped, and holds up nobody", async () => {
  await using hub = new Hub();
  await using slow = rawPeer({ maxBufferedAmount: 100_000 });
  await using fast = socketPair();
  await hub.join("t", slow.socket);
  await hub.join("t", fast.server);
  const message = "x".repeat(50_000);
  while (slow.socket.state === "open") {
    await hub.publish("t", message);
    assertEquals(await fast.client.receive(), message);
  }
  assertEquals((await slow.socket.closed).error?.kind, "overflow");
});

Deno.test("a socket that cannot send now fails alone", async () => {
  await using hub = new Hub();
  await using busy = rawPeer();
  await using other = socketPair();
  await busy.socket.writeFrame({
    opcode: 1,
    fin: false,
    payload: new Uint8Array(),
  });
  await hub.join("t", busy.socket);
  await hub.join("t", other.server);
  await hub.publish("t", "a");
  assertEquals(await other.client.receive(), "a");
});

Deno.test("a standard socket of Tercel's can join", async () => {
  await using hub = new Hub();
  await using pair = socketPair();
  await hub.join("t", toStandardWebSocket(pair.server));
  await hub.publish("t", "a");
  assertEquals(await pair.client.receive(), "a");
});

// Only Deno has a server whose sockets are its own.
Deno.test("the runtime's own socket can join before it opens", {
  ignore: !IS_DENO,
}, async () => {
  await using hub = new Hub();
  await using server = Deno.serve(LOOPBACK, async (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    await hub.join("t", socket);
    await hub.publish("t", "early");
    return response;
  });
  await using peer = await connectWebSocket(
    `ws://127.0.0.1:${server.addr.port}`,
  );
  assertEquals(await peer.receive(), "early");
  await hub.publish("t", Uint8Array.of(1));
  assertEquals(await peer.receive(), Uint8Array.of(1));
});

Deno.test("a foreign socket with too much waiting is closed", async () => {
  await using hub = new Hub();
  let closed = false;
  const socket = Object.assign(new EventTarget(), {
    readyState: 1,
    bufferedAmount: 65 * 1024 * 1024,
    send: ignore,
    close: () => closed = true,
  });
  await hub.join("t", socket as never);
  await hub.publish("t", "a");
  await hub.close();
  assert(closed);
});
