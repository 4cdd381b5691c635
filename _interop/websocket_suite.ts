/** Both roles against ws on Node and against Python's websockets. */
import { randomBytes } from "node:crypto";
import { assert, assertEquals, assertRejects } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { serve } from "../server/mod.ts";
import {
  connectWebSocket,
  type DeflateOptions,
  PreparedMessage,
  upgradeWebSocket,
  type WebSocketConnection,
  WebSocketError,
} from "../websocket/mod.ts";
import { freePort, run, startDaemon, TOOLS } from "./tools.ts";

const env = {
  NODE_PATH: `${TOOLS}/ws/node_modules`,
  PYTHONPATH: `${TOOLS}/websockets`,
};
const PEERS = [
  ["ws", "node", `${import.meta.dirname}/websocket/ws_peer.cjs`],
  [
    "websockets",
    "python3",
    `${import.meta.dirname}/websocket/websockets_peer.py`,
  ],
];
/** What the peer asks for. */
const TERMS: (DeflateOptions | false)[] = [
  false,
  {},
  { serverNoContextTakeover: true, clientNoContextTakeover: true },
  { serverMaxWindowBits: 9, clientMaxWindowBits: 10 },
];

async function echo(socket: WebSocketConnection) {
  for await (const message of socket) await socket.send(message);
}

for (const [name, runtime, script] of PEERS) {
  for (const terms of TERMS) {
    const json = JSON.stringify(terms);

    Deno.test(`${name} as client, with compression ${json}`, async () => {
      let accepted: WebSocketConnection | undefined;
      await using server = await serve(
        { hostname: "127.0.0.1", port: 0, onListen() {} },
        (request) => {
          const { socket, response } = upgradeWebSocket(request, {
            compression: true,
            protocols: ["echo"],
          });
          echo(accepted = socket).catch(ignore);
          return response;
        },
      );
      const url = `ws://127.0.0.1:${server.addr.port}`;
      const { code, stdout, stderr } = await run(runtime, [
        script,
        "client",
        url,
        json,
      ], { env });
      assertEquals(code, 0, stderr);
      assertEquals(JSON.parse(stdout), {
        protocol: "echo",
        compressed: terms !== false,
        code: 4001,
      });
      assertEquals((await accepted!.closed).reason, "Adiós");
    });

    Deno.test(`${name} as server, with compression ${json}`, async () => {
      const port = freePort();
      const args = [script, "server", String(port), json];
      await using _peer = await startDaemon(runtime, args, port, { env });
      await using socket = await connectWebSocket(`ws://127.0.0.1:${port}`, {
        compression: true,
        protocols: ["other", "echo"],
      });
      assertEquals(socket.protocol, "echo");
      assertEquals(socket.extensions !== "", terms !== false);
      for (const size of [0, 125, 126, 3000, 10, 3000, 65535, 65536, 2 ** 21]) {
        const bytes = new Uint8Array(randomBytes(size));
        for (const message of [bytes, "né😀 ".repeat(size / 8)]) {
          for (const form of [new PreparedMessage(message), message]) {
            await socket.send(form);
            assertEquals(await socket.receive(), message);
          }
        }
      }
      await socket.sendFragments(["one, ", "", "two"]);
      assertEquals(await socket.receive(), "one, two");
      assert(await socket.ping() > 0);
      await socket.send("close");
      const error = await assertRejects(() => socket.receive(), WebSocketError);
      assertEquals([error.code, error.reason], [4002, "As asked"]);
      assert((await socket.closed).wasClean);
    });
  }
}
