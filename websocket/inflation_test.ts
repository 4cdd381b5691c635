// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { constants, deflateRawSync } from "node:zlib";
import { ignore } from "../_internal/async.ts";
import { settle } from "../_testing/endpoints.ts";
import { rawPeer } from "../_testing/websocket.ts";
import { tcp } from "../endpoint/mod.ts";
import { Http2ClientSession } from "../http2/mod.ts";
import { serve } from "../server/mod.ts";
import {
  Opcode,
  openWebSocket,
  perMessageDeflate,
  Rsv,
  upgradeWebSocket,
  WebSocketError,
} from "./mod.ts";

const SIZE = 200_000;
const deflating = () => perMessageDeflate().accept({}).active;
const compressed = (bytes) => ({
  opcode: Opcode.BINARY,
  rsv: Rsv.RSV1,
  payload: deflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH })
    .subarray(0, -4),
});
const zeros = compressed(new Uint8Array(SIZE));

function limited(options) {
  const extensions = [deflating()];
  return rawPeer({ maxInflationPerProcess: SIZE / 2, extensions, ...options });
}

async function isAdmitted(options, frame = zeros) {
  await using t = limited(options);
  await t.write(frame);
  return await t.socket.receive().then(() => true, () => false);
}

for (const role of ["server", "client"]) {
  Deno.test(`a ${role} refuses a message while another socket holds its gain`, async () => {
    await using holder = limited({ role });
    for (let i = 0; i < 3; i++) {
      await holder.write(zeros);
      assertEquals((await holder.socket.receive()).length, SIZE);
    }
    await using t = limited({ role });
    await t.write(zeros);
    await assertRejects(() => t.socket.receive(), WebSocketError);
    const { code, reason } = await t.readClose();
    assertEquals(code, 1009);
    assert(reason.includes("maxInflationPerProcess"), reason);

    const noise = crypto.getRandomValues(new Uint8Array(60_000));
    assert(await isAdmitted({ role }, compressed(noise)));
    assert(await isAdmitted({ role }, compressed(new Uint8Array(30_000))));
    const behindAnother = [deflating(), { rsv: 0, wrapReader: (next) => next }];
    assert(!await isAdmitted({ role, extensions: behindAnother }));
  });
}

Deno.test("a gain counts from its arrival until the next message is taken", async () => {
  await using holder = limited();
  await holder.write(zeros, compressed(Uint8Array.of(1)));
  await settle();
  assert(!await isAdmitted());
  await holder.socket.receive();
  await settle();
  assert(!await isAdmitted());
  await holder.socket.receive();
  assert(await isAdmitted());
});

const ENDS = {
  "our close": (t) => t.socket.close(),
  "the peer's close": (t) =>
    t.write({ opcode: Opcode.CLOSE, payload: new Uint8Array() }),
  "a lost connection": (t) => t.wire.close(),
  "a fault": (t) => t.write({ ...zeros, rsv: Rsv.RSV2 }),
  "a drop": (t) => t.socket.shutdown({ signal: AbortSignal.abort() }),
};

for (const [name, end] of Object.entries(ENDS)) {
  Deno.test(`a gain is released by ${name}`, async () => {
    await using holder = limited();
    await holder.write(zeros);
    await holder.socket.receive();
    await end(holder);
    await holder.socket.receive().catch(ignore);
    assert(await isAdmitted());
  });
}

Deno.test("the sockets of one HTTP/2 connection share a limit", async () => {
  const at = { hostname: "127.0.0.1", port: 0, onListen() {} };
  await using server = await serve(at, (request) => {
    const { socket, response } = upgradeWebSocket(request, {
      compression: true,
      maxInflationPerConnection: SIZE / 2,
    });
    (async () => {
      for await (const { length } of socket) await socket.send(`${length}`);
    })().catch(ignore);
    return response;
  });
  await using stack = new AsyncDisposableStack();
  const connect = async () => {
    const connection = await tcp("127.0.0.1", server.addr.port).connect();
    const session = stack.use(new Http2ClientSession(connection));
    await session.ready;
    return session;
  };
  const ask = async (session) => {
    const exchange = session.request({
      method: "GET",
      scheme: "http",
      authority: "a",
      path: "/",
      upgrade: "websocket",
      fields: [
        ["sec-websocket-version", "13"],
        ["sec-websocket-extensions", "permessage-deflate"],
      ],
    }, null);
    await exchange.response;
    const options = { role: "client", extensions: [deflating()] };
    const socket = stack.use(openWebSocket(exchange.takeOver(), options));
    await socket.send(new Uint8Array(SIZE));
    return await socket.receive().catch(({ reason }) => reason);
  };
  const first = await connect();
  assertEquals(await ask(first), `${SIZE}`);
  assert((await ask(first)).includes("maxInflationPerConnection"));
  assertEquals(await ask(await connect()), `${SIZE}`);
});
