// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { ignore } from "../_internal/async.ts";
import { certificates } from "../_testing/certificates.ts";
import { assertEchoes } from "../_testing/client_behaviour.ts";
import {
  cannedPeer,
  FrameServer,
  PROTOCOLS,
  rawPeer,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { readText } from "../_testing/endpoints.ts";
import { type Connection, tcp } from "../endpoint/mod.ts";
import { ProtocolError, takeOver } from "../http/mod.ts";
import type { ServeTcpOptions } from "../server/mod.ts";
import { Client, httpProxy, TunnelError } from "./mod.ts";

const pipe = (from: Connection, to: Connection) =>
  from.readable.pipeTo(to.writable).catch(ignore);
const BASIC = `Basic ${btoa("user:secret")}`;
const signedIn = (url: string) => url.replace("//", "//user:secret@");

/** A proxy that wants a password, and whose tunnels all lead to one port. */
async function proxyTo(port: number, options?: ServeTcpOptions) {
  const asked: string[] = [];
  const peer = await tercelPeer(() => new Response(null, { status: 400 }), {
    ...options,
    async onConnect(request) {
      asked.push(request.authority);
      if (request.headers.get("proxy-authorization") !== BASIC) {
        return new Response("Who?", {
          status: 407,
          headers: { "proxy-authenticate": "Basic" },
        });
      }
      await using far = await tcp("127.0.0.1", port).connect();
      await using near = request.accept();
      await Promise.all([pipe(near, far), pipe(far, near)]);
    },
  });
  return { ...peer, asked };
}

const upgrading = () =>
  tercelPeer((request) => {
    if (request.headers.get("upgrade") !== "echo") {
      return new Response("No", { status: 426 });
    }
    const { response, connection } = takeOver(request, {
      headers: { "x-welcome": "1" },
    });
    connection.then((it) => pipe(it, it));
    return response;
  });

for (const protocol of PROTOCOLS) {
  Deno.test(`${protocol}: an upgrade gives the connection, and leaves the pool usable`, async () => {
    await using server = await upgrading();
    await using client = new Client({ protocol, maxConnections: 1 });
    const controller = new AbortController();
    await using tunnel = await client.upgrade(server.url, "echo", controller);
    controller.abort();
    assertEquals(tunnel.headers.get("x-welcome"), "1");
    assertEquals(tunnel.version, protocol === "http2" ? "h2" : "http/1.1");
    assertEquals((await client.fetch(server.url)).status, 426);
    await assertEchoes(tunnel.connection);
    assertEquals(
      (await assertRejects(
        () => client.upgrade(server.url, "other"),
        TunnelError,
      )).status,
      426,
    );
  });

  Deno.test(`${protocol}: CONNECT opens a tunnel, or says why not`, async () => {
    await using target = await rawPeer((it) => pipe(it, it));
    await using proxy = await proxyTo(target.port);
    await using client = new Client({ protocol });
    await using tunnel = await client.connect(
      signedIn(proxy.url),
      "db.test:5432",
    );
    await assertEchoes(tunnel.connection);
    const error = await assertRejects(
      () => client.connect(proxy.url, "db.test:5432"),
      TunnelError,
    );
    assertEquals([error.status, error.headers.get("proxy-authenticate")], [
      407,
      "Basic",
    ]);
    assertEquals(proxy.asked, ["db.test:5432", "db.test:5432"]);
  });

  Deno.test(`${protocol}: closing the client ends its tunnels`, async () => {
    await using server = await upgrading();
    const client = new Client({ protocol });
    const { connection } = await client.upgrade(server.url, "echo");
    const reading = assertRejects(() => connection.read());
    await client.close();
    await reading;
  });

  Deno.test(`${protocol}: https goes through a proxy's tunnel, with TLS from end to end`, async () => {
    const { ca, server: keys } = certificates;
    await using origin = await tercelPeer(
      ({ headers }, info) =>
        Response.json([info.protocol, headers.has("proxy-authorization")]),
      keys,
    );
    for (const options of [{}, keys]) {
      await using proxy = await proxyTo(origin.port, options);
      await using client = new Client({
        protocol,
        tls: { ca },
        proxy: { url: signedIn(proxy.url), tls: { ca } },
      });
      for (const _ of [1, 2]) {
        assertEquals(await (await client.fetch("https://localhost/")).json(), [
          protocol === "http2" ? "h2" : "http/1.1",
          false,
        ]);
      }
      assertEquals(proxy.asked, ["localhost:443"]);
      await using stranger = new Client({
        proxy: { url: proxy.url, tls: { ca } },
      });
      await assertRejects(
        () => stranger.fetch("https://localhost/"),
        TunnelError,
        "407",
      );
    }
  });
}

Deno.test("http goes to a proxy in absolute form", async () => {
  await using proxy = await cannedPeer((head) =>
    `HTTP/1.1 200 OK\r\ncontent-length: ${head.length}\r\n\r\n${head}`
  );
  await using client = new Client({ proxy: signedIn(proxy.url) });
  const lines = (await (await client.fetch("http://origin.test/a?b#c")).text())
    .split("\r\n");
  assertEquals(lines.slice(0, 2), [
    "GET http://origin.test/a?b HTTP/1.1",
    "host: origin.test",
  ]);
  assert(lines.includes(`proxy-authorization: ${BASIC}`));
});

Deno.test("a proxy is an endpoint", async () => {
  await using target = await rawPeer((it) => pipe(it, it));
  await using proxy = await proxyTo(target.port);
  const endpoint = httpProxy(signedIn(proxy.url), "[::1]:7");
  assertEquals([`${endpoint}`, endpoint.hostname], [
    `tcp://[::1]:7 via ${proxy.url}`,
    "::1",
  ]);
  await using connection = await endpoint.connect();
  await assertEchoes(connection);
  await assertRejects(() => endpoint.bind(), Deno.errors.NotSupported);
  for (const bad of ["no-port", "a:1\r\nb: c", ""]) {
    assertThrows(() => httpProxy(proxy.url, bad), TypeError);
  }
  await using silent = await cannedPeer("");
  await assertRejects(
    () => httpProxy(silent.url, "a.test:1").connect({ connectTimeout: 20 }),
    Deno.errors.TimedOut,
  );
});

Deno.test("bytes that come with the 101 are kept, and its protocol is checked", async () => {
  await using server = await cannedPeer(
    "HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\nearly",
  );
  await using client = new Client();
  await using tunnel = await client.upgrade(server.url, "echo");
  assertEquals(await readText(tunnel.connection), "early");
  await assertRejects(() => client.upgrade(server.url, "other"), ProtocolError);
  await assertRejects(() => client.upgrade(server.url, "a b"), TypeError);
});

Deno.test("an upgrade is not sent to an HTTP/2 server without extended CONNECT", async () => {
  await using server = await rawPeer(async (it) =>
    (await FrameServer.start(it)).drain()
  );
  await using client = new Client({ protocol: "http2" });
  await assertRejects(
    () => client.upgrade(server.url, "echo"),
    Error,
    "CONNECT",
  );
});
