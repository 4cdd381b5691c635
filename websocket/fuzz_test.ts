// @ts-nocheck: tests need no types
import { deflateRawSync } from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { existing, memoryPair } from "../endpoint/mod.ts";
import { InterruptedError, ProtocolError } from "../http/mod.ts";
import { acceptKey } from "./_handshake/headers.ts";
import * as ws from "./mod.ts";

const { Opcode, WebSocketError } = ws;
const FRAMES = [
  { opcode: Opcode.TEXT, payload: encodeLatin1("caf\xc3"), fin: false },
  { opcode: Opcode.PING, payload: encodeLatin1("?") },
  { opcode: Opcode.CONTINUATION, payload: encodeLatin1("\xa9") },
  {
    opcode: Opcode.TEXT,
    rsv: ws.Rsv.RSV1,
    payload: concat([deflateRawSync("ababababab"), Uint8Array.of(0)]),
  },
  { opcode: Opcode.CLOSE, payload: encodeLatin1("\x03\xe8bye") },
];
const MESSAGES = ["café", "ababababab"];
const REPLY = [
  "HTTP/1.1 101 Switching Protocols",
  "upgrade: websocket",
  "connection: upgrade",
  `sec-websocket-accept: ${"K".repeat(28)}`,
  'sec-websocket-extensions: permessage-deflate; server_max_window_bits="10"',
  "",
  decodeLatin1(concat(FRAMES.map((frame) => ws.encodeFrame(frame)))),
].join("\r\n");

/** Reads into `messages` from a server that sends this text and then ends. */
async function hear(reply, messages = []) {
  const [near, far] = memoryPair();
  using server = new TextPeer(far);
  const serving = (async () => {
    const [, key] = /websocket-key: (\S+)/i.exec(
      await server.until("\r\n\r\n"),
    );
    await server.send(reply.replace("K".repeat(28), acceptKey(key)));
    await far.closeWrite();
    await server.rest();
  })().catch(() => {});
  try {
    await using socket = await ws.connectWebSocket("ws://localhost/", {
      endpoint: existing(near),
      compression: true,
    });
    for await (const message of socket) messages.push(message);
    return messages;
  } finally {
    await serving;
  }
}

const TYPED = [WebSocketError, ProtocolError, InterruptedError];

Deno.test("a server's bytes cut anywhere are an error, and no message is short", async () => {
  assertEquals(await hear(REPLY), MESSAGES);
  for (let cut = 0; cut < REPLY.length; cut++) {
    const messages = [];
    const error = await hear(REPLY.slice(0, cut), messages).catch((e) => e);
    assert(TYPED.some((type) => error instanceof type), `${cut}: ${error}`);
    assertEquals(messages, MESSAGES.slice(0, messages.length));
  }
});

Deno.test("a server's mutated handshake and frames give only typed errors", () =>
  assertOnlyThrows(TYPED, [REPLY], hear, 1000));
