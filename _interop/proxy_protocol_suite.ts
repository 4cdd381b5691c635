// A server behind HAProxy in TCP mode, which names each client in a header.
import { assertEquals } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import { Client } from "../client/mod.ts";
import { createConnection, tcp, unix } from "../endpoint/mod.ts";
import { proxyProtocol } from "../endpoint/proxy_protocol.ts";
import { serve } from "../server/mod.ts";
import { freePort, startDaemon } from "./tools.ts";

const SENDERS = {
  "version 1": "send-proxy",
  "version 2": "send-proxy-v2",
  "version 2 with extensions":
    "send-proxy-v2 proxy-v2-options crc32c,unique-id",
};

/** HAProxy, checking the server's health all the time. */
async function balancer(folder, backend, options, rule = "") {
  const port = await freePort();
  Deno.writeTextFileSync(
    `${folder}/haproxy.cfg`,
    `listen site
      mode tcp
      timeout connect 10s
      timeout client 30s
      timeout server 30s
      unique-id-format %ci:%cp
      bind 127.0.0.1:${port}
      ${rule}
      server one ${backend} ${options} check inter 10ms fall 1000\n`,
  );
  const args = ["-q", "-db", "-f", `${folder}/haproxy.cfg`];
  return { port, ...await startDaemon("haproxy", args, port) };
}

function scratch() {
  const path = Deno.makeTempDirSync();
  return {
    path,
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

const whoAmI = (_request, info) => Response.json(info.remoteAddr);

for (const [name, options] of Object.entries(SENDERS)) {
  for (const secure of [false, true]) {
    Deno.test(`${name}, ${secure ? "TLS" : "cleartext"}: remoteAddr is the client's`, async () => {
      using folder = scratch();
      const refused = [];
      await using server = await serve({
        endpoint: proxyProtocol(tcp("127.0.0.1", 0)),
        ...secure && certificates.server,
        onListen() {},
        onConnectionError(error) {
          if (error.name === "ProxyProtocolError") refused.push(error.message);
        },
      }, whoAmI);
      const backend = `127.0.0.1:${server.addr.port}`;
      await using front = await balancer(folder.path, backend, options);
      for (const protocol of ["http1", "http2"]) {
        const direct = tcp("127.0.0.1", front.port);
        let own;
        const endpoint = {
          bind: direct.bind,
          async connect() {
            const connection = await direct.connect();
            own = { ...connection.localAddr };
            return connection;
          },
        };
        const tls = { ca: certificates.ca };
        await using client = new Client({ endpoint, protocol, tls });
        const url = `${secure ? "https" : "http"}://localhost/`;
        assertEquals(await (await client.fetch(url)).json(), own);
      }
      assertEquals(refused, []);
    });
  }

  Deno.test(`${name}: an IPv6 client is named over a Unix socket`, async () => {
    using folder = scratch();
    const path = `${folder.path}/app.sock`;
    await using _server = await serve(
      { endpoint: proxyProtocol(unix(path)), onListen() {} },
      whoAmI,
    );
    const rules = ["src ipv6(2001:db8::7)", "dst ipv6(2001:db8::1)"]
      .map((it) => `tcp-request connection set-${it}`).join("\n");
    await using front = await balancer(folder.path, path, options, rules);
    await using client = new Client();
    const response = await client.fetch(`http://127.0.0.1:${front.port}/`);
    assertEquals((await response.json()).hostname, "2001:db8::7");
  });
}

Deno.test("HAProxy reads the header that connecting sends", async () => {
  using folder = scratch();
  const port = await freePort();
  const config = `${folder.path}/haproxy.cfg`;
  Deno.writeTextFileSync(
    config,
    `frontend site
      mode http
      timeout client 30s
      bind 127.0.0.1:${port} accept-proxy
      http-request return status 200 content-type text/plain lf-string %ci\n`,
  );
  await using _ = await startDaemon(
    "haproxy",
    ["-q", "-db", "-f", config],
    port,
  );
  const direct = tcp("127.0.0.1", port);
  const localAddr = { transport: "tcp", hostname: "192.0.2.1", port: 1 };
  const endpoint = proxyProtocol({
    bind: direct.bind,
    async connect() {
      const connection = await direct.connect();
      return createConnection(connection, { ...connection, localAddr });
    },
  });
  await using client = new Client({ endpoint });
  const response = await client.fetch("http://localhost/");
  assertEquals(await response.text(), "192.0.2.1");
});
