// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { portOf } from "../_testing/endpoints.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { Client } from "../client/mod.ts";
import { serve } from "../server/mod.ts";
import { createConnection, existing, memory, memoryPair, tcp } from "./mod.ts";
import { proxyProtocol } from "./proxy_protocol.ts";

const HEADER = "PROXY TCP4 192.0.2.1 10.0.0.2 1024 443\r\n";
const CLIENT = { transport: "tcp", hostname: "192.0.2.1", port: 1024 };

/** A listener that is accepting, with the errors that it reports. */
async function listen(options?, bindOptions?) {
  const errors = [];
  const listener = await proxyProtocol(tcp("127.0.0.1", 0), options).bind({
    onError: (error, peer) => errors.push({ error, peer }),
    ...bindOptions,
  });
  const accepted = listener.accept();
  return {
    errors,
    accepted,
    async send(text) {
      const connection = await tcp("127.0.0.1", portOf(listener)).connect();
      const peer = new TextPeer(connection);
      if (text) await peer.send(text);
      return peer;
    },
    async [Symbol.asyncDispose]() {
      listener.close();
      (await accepted)?.close();
    },
  };
}

/** Waits for the other end to close, in order or with a reset. */
const dropped = (peer) => peer.rest().catch(() => "");

Deno.test("the connection has the header's addresses, and the bytes after it", async () => {
  const seen = [];
  await using site = await listen({}, {
    async wrapAccept(accept) {
      const connection = await accept();
      seen.push(connection?.remoteAddr);
      return connection;
    },
  });
  using peer = await site.send(`${HEADER}early `);
  using accepted = new TextPeer(await site.accepted);
  await peer.send("late");
  assertEquals(await accepted.until("late"), "early late");
  const { remoteAddr, localAddr } = accepted.connection;
  assertEquals([remoteAddr, seen], [CLIENT, [CLIENT]]);
  assertEquals([localAddr.hostname, localAddr.port], ["10.0.0.2", 443]);
});

Deno.test("a header may come a byte at a time", async () => {
  const inner = memory();
  await using listener = await proxyProtocol(inner).bind();
  const accepting = listener.accept();
  using peer = new TextPeer(await inner.connect());
  for (const byte of HEADER) await peer.send(byte);
  await using connection = await accepting;
  assertEquals(connection.remoteAddr, CLIENT);
});

Deno.test("a bad peer is closed and reported, and holds up no other", async () => {
  await using site = await listen({ maxHeaderSize: 100 });
  using _silent = await site.send("");
  for (
    const [text, message] of [
      ["GET /?secret HTTP/1.1\r\n", '"GET /?se", not a PROXY protocol header'],
      ["\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x55", "maxHeaderSize is 100"],
      ["PROXY TCP4", "ended inside"],
      ["", undefined],
    ]
  ) {
    using peer = await site.send(text);
    await peer.connection.closeWrite().catch(() => {});
    await dropped(peer);
    const [report] = site.errors.splice(0);
    assert(message ? report.error.message.includes(message) : !report, text);
    if (report) assertEquals(report.peer.hostname, "127.0.0.1");
  }
  using _good = await site.send(HEADER);
  assertEquals((await site.accepted).remoteAddr, CLIENT);
});

Deno.test("a header that does not come in time closes the connection", async () => {
  await using site = await listen({ headerTimeout: 20 });
  using peer = await site.send("PROXY ");
  await dropped(peer);
  assert(site.errors[0].error instanceof Deno.errors.TimedOut);
});

Deno.test("at maxPending the oldest silent peer is closed to make room", async () => {
  await using site = await listen({ maxPending: 1, headerTimeout: 5000 });
  using _silent = await site.send("");
  using _good = await site.send(HEADER);
  await site.accepted;
  assertEquals(site.errors.map(({ error }) => error.name), ["TimedOut"]);
});

Deno.test("only a trusted peer may name an address", async () => {
  for (
    const [trusted, hostname, expected] of [
      [undefined, "10.1.2.3", true],
      [undefined, "::ffff:127.0.0.1", true],
      [undefined, "203.0.113.9", false],
      [["203.0.113.0/24"], "203.0.113.9", true],
      [["203.0.113.0/24"], "127.0.0.1", false],
      [["fe80::/10"], "fe80::1%eth0", true],
      [[], "127.0.0.1", false],
      [(peer) => peer.port === 1, "203.0.113.9", true],
      [() => Promise.resolve(false), "127.0.0.1", false],
      [() => Promise.reject(new Error("Expected")), "127.0.0.1", false],
    ]
  ) {
    const [near, far] = memoryPair();
    using peer = new TextPeer(far);
    await peer.send(HEADER);
    const remoteAddr = { transport: "tcp", hostname, port: 1 };
    const from = createConnection(near, { ...near, remoteAddr });
    await using listener = await proxyProtocol(existing(from), { trusted })
      .bind();
    const accepted = await listener.accept();
    accepted?.close();
    assertEquals(accepted !== null, expected, hostname);
  }
});

Deno.test("a server under TLS is behind the header, on both versions of HTTP", async () => {
  await using server = await serve({
    endpoint: proxyProtocol(tcp("127.0.0.1", 0)),
    ...certificates.server,
    onListen() {},
  }, (_, info) => Response.json(info.remoteAddr));
  const direct = tcp("127.0.0.1", server.addr.port);
  const balancer = proxyProtocol({
    bind: direct.bind,
    async connect() {
      const connection = await direct.connect();
      return createConnection(connection, { ...connection, localAddr: CLIENT });
    },
  });
  for (const protocol of ["http1", "http2"]) {
    const tls = { ca: certificates.ca };
    await using client = new Client({ endpoint: balancer, protocol, tls });
    const response = await client.fetch("https://localhost/");
    assertEquals(await response.json(), CLIENT);
  }
});

Deno.test("a mistake in the options throws", () => {
  for (
    const [options, type, message] of [
      [["10.0.0.1"], TypeError, "{ trusted: ... }"],
      [{ trustedProxies: ["10.0.0.1"] }, TypeError, "use trusted"],
      [{ trusted: ["lb.internal"] }, TypeError, "lb.internal"],
      [{ trusted: true }, TypeError, "IP address"],
      [{ headerTimeout: NaN }, RangeError, "headerTimeout"],
      [{ maxHeaderSize: NaN }, RangeError, "maxHeaderSize"],
      [{ maxPending: 0 }, RangeError, "maxPending"],
    ]
  ) assertThrows(() => proxyProtocol(memory(), options), type, message);
  assertThrows(() => proxyProtocol(8080), TypeError, "not an endpoint");
});
