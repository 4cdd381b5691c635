// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { once } from "node:events";
import nodeTls from "node:tls";
import { IS_DENO } from "../_runtime/host.ts";
import { certificates } from "../_testing/certificates.ts";
import {
  accepted,
  ENDPOINT_MODULE,
  portOf,
  readText,
  readToEnd,
  runScript,
  settle,
  writeText,
} from "../_testing/endpoints.ts";
import {
  type BindOptions,
  existing,
  memory,
  memoryPair,
  tcp,
  tls,
  TlsError,
} from "./mod.ts";

const { ca } = certificates;

async function start(options?: BindOptions) {
  const errors: Error[] = [];
  const listener = await tls(tcp("127.0.0.1", 0), certificates.server)
    .bind({ ...options, onError: (error) => errors.push(error) });
  const raw = tcp("127.0.0.1", portOf(listener));
  return {
    listener,
    raw,
    errors,
    /** A client, with the socket beneath it. */
    async open() {
      const socket = await raw.connect();
      const serverName = "localhost";
      const client = await tls(existing(socket), { ca, serverName }).connect();
      return { socket, client, [Symbol.dispose]: () => client.close() };
    },
    [Symbol.dispose]: () => listener.close(),
  };
}

Deno.test("silent and broken peers hold up no other", async () => {
  using site = await start();
  const accepting = accepted(site.listener);
  await using silent = await site.raw.connect();
  (await site.raw.connect()).close();
  await using confused = await site.raw.connect();
  await writeText(confused, "GET / HTTP/1.1\r\n\r\n");
  await readToEnd(confused);
  using peer = await site.open();
  await using server = await accepting;
  assertEquals(server.remoteAddr, peer.client.localAddr);
  assertEquals(site.errors.map((error) => error.name), [
    "TlsError",
    "TlsError",
  ]);
  site.listener.close();
  assertEquals(await silent.read(), null);
});

Deno.test("a handshake that takes too long is closed", async () => {
  using site = await start({ handshakeTimeout: 20 });
  site.listener.accept();
  await using silent = await site.raw.connect();
  assertEquals(await silent.read(), null);
  assertInstanceOf(site.errors[0], Deno.errors.TimedOut);
});

Deno.test("at the limit of handshakes, accepting waits", async () => {
  using site = await start({ maxHandshakes: 2, handshakeTimeout: Infinity });
  const accepting = accepted(site.listener);
  const first = await site.raw.connect();
  await using _second = await site.raw.connect();
  let opened = false;
  const opening = site.open().finally(() => opened = true);
  await settle();
  assertEquals(opened, false);
  first.close();
  using peer = await opening;
  await using server = await accepting;
  assertEquals(server.remoteAddr, peer.client.localAddr);
});

Deno.test("at the limit of handshakes, the oldest gives way", async () => {
  using site = await start({ maxHandshakes: 2, handshakeTimeout: 3000 });
  site.listener.accept();
  await using oldest = await site.raw.connect();
  await using newer = await site.raw.connect();
  const newerEnded = newer.read();
  assertEquals(await oldest.read(), null);
  await settle();
  assertEquals(site.errors.length, 1);
  site.listener.close();
  assertEquals(await newerEnded, null);
});

Deno.test("a client gives up on a server that is silent or leaves", async () => {
  await using listener = await tcp("127.0.0.1", 0).bind();
  const endpoint = tls(tcp("127.0.0.1", portOf(listener)), { ca });
  const refused = assertRejects(
    () => endpoint.connect(),
    TlsError,
    `${endpoint}`,
  );
  await using leaving = await accepted(listener);
  await leaving.closeWrite();
  await refused;
  await assertRejects(
    () => endpoint.connect({ connectTimeout: 20 }),
    Deno.errors.TimedOut,
  );
});

Deno.test("an end without close_notify is an error, after the data", async () => {
  using site = await start();
  const accepting = accepted(site.listener);
  using peer = await site.open();
  await using server = await accepting;
  await writeText(peer.client, "partial");
  await peer.socket.closeWrite();
  assertEquals(await readText(server), "partial");
  await assertRejects(() => server.read(), Deno.errors.UnexpectedEof);
});

Deno.test("a corrupt record fails the read and closes", async () => {
  using site = await start();
  const accepting = accepted(site.listener);
  using peer = await site.open();
  await using server = await accepting;
  await peer.socket.write(
    Uint8Array.of(23, 3, 3, 0, 32, ...new Uint8Array(32)),
  );
  await assertRejects(() => server.read(), TlsError);
  await assertRejects(() => writeText(server, "late"), TlsError);
  await assertRejects(() => peer.client.read(), Error);
});

Deno.test("net permission is enough, and unref lets the process end", async () => {
  const output = await runScript(
    `import { tcp, tls } from "${ENDPOINT_MODULE}";
     const { ca, server } = ${JSON.stringify(certificates)};
     for (const wrap of [(inner) => inner, (inner) => tls(inner, { ca, ...server })]) {
       const listener = await wrap(tcp("localhost", 0)).bind();
       const [a, b] = await Promise.all([
         wrap(tcp("localhost", listener.addr.port)).connect(),
         listener.accept(),
       ]);
       listener.close();
       a.unref();
       const read = a.read();
       a.ref();
       Deno.unrefTimer(setTimeout(() => b.write(Uint8Array.of(7))));
       console.log((await read)[0]);
       a.read();
       a.unref();
       b.unref();
       b.read();
     }`,
    ["--allow-net=localhost,127.0.0.1,[::1]"],
  );
  assertEquals(output, "7\n7");
});

Deno.test("the environment cannot turn verification off", async () => {
  const output = await runScript(
    `import { memory, tls } from "${ENDPOINT_MODULE}";
     const endpoint = tls(memory(), ${JSON.stringify(certificates.server)});
     const listener = await endpoint.bind();
     listener.accept();
     await endpoint.connect().catch((error) => console.log(error.name));
     listener.close();`,
    [],
    ["env", "NODE_TLS_REJECT_UNAUTHORIZED=0"],
  );
  assert(output.endsWith("TlsError"), output);
});

Deno.test("a listener cannot lose its last certificate, nor a client its name", async () => {
  const endpoint = tls(memory(), { certificates: [certificates.server] });
  assertThrows(() => endpoint.update({ certificates: [] }), TypeError, "last");
  const [nameless] = memoryPair();
  await assertRejects(
    () => tls(existing(nameless), { ca }).connect(),
    TypeError,
    "serverName",
  );
});

Deno.test("a long write is not copied ahead of the peer", async () => {
  const endpoint = tls(memory(), { ...certificates.server, ca });
  await using listener = await endpoint.bind();
  const [near, far] = await Promise.all([
    endpoint.connect(),
    accepted(listener),
  ]);
  await using _ = far;
  const bytes = new Uint8Array(1_000_000);
  const written = near.write(bytes).then(() => near.closeWrite());
  await settle();
  bytes[bytes.length - 1] = 7;
  assertEquals((await readToEnd(far)).at(-1), 7);
  await written;
  near.close();
});

Deno.test("a client cannot renegotiate", {
  // The engines of Deno and Bun cannot, in either role.
  ignore: IS_DENO || "Bun" in globalThis,
}, async () => {
  using site = await start();
  const accepting = accepted(site.listener);
  const client = nodeTls.connect(portOf(site.listener), "127.0.0.1", {
    ca,
    maxVersion: "TLSv1.2",
  });
  await once(client, "secureConnect");
  await using server = await accepting;
  client.on("error", () => {}).resume().renegotiate(
    {},
    () => client.write("again"),
  );
  await assertRejects(() => server.read(), TlsError);
  client.destroy();
});
