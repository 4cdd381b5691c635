// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { certificates } from "../_testing/certificates.ts";
import {
  bytes,
  cannedPeer,
  countedStream,
  rawPeer,
  readUntil,
} from "../_testing/client_peers.ts";
import { portOf, settle } from "../_testing/endpoints.ts";
import {
  createConnection,
  existing,
  memoryPair,
  tcp,
  tls,
  TlsError,
} from "../endpoint/mod.ts";
import { ProtocolError, readTrailers } from "../http/mod.ts";
import { serve } from "../server/mod.ts";
import { Client } from "./mod.ts";

Deno.test("the response is a real one, and its clone has url, status and trailers", async () => {
  await using server = await cannedPeer((head) =>
    head.startsWith("GET /old")
      ? "HTTP/1.1 301 Moved\r\nlocation: /new?#part\r\ncontent-length: 0\r\n\r\n"
      : "HTTP/1.1 999 Denied\r\nset-cookie: a\r\nset-cookie: b\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\nx-sum: 3\r\n\r\n"
  );
  await using client = new Client();
  const detached: typeof fetch = client.fetch;
  const response = await detached(new URL(`${server.url}/old`));
  for (const each of [response, response.clone(), response.clone().clone()]) {
    assert(each instanceof Response);
    assertEquals(
      [each.url, each.redirected, each.status, each.ok, each.statusText],
      [`${server.url}/new?`, true, 999, false, "Denied"],
    );
    assertEquals([...each.headers], [["set-cookie", "a"], ["set-cookie", "b"]]);
    assertEquals(await each.text(), "hi");
    assertEquals((await readTrailers(each)).get("x-sum"), "3");
  }
});

Deno.test("what only describes the connection, or cannot stand in a Response, is left out", async () => {
  await using server = await cannedPeer(
    "HTTP/1.1 205 \x01\r\nconnection: x-hop\r\nx-hop: 1\r\nkeep-alive: timeout=9\r\ncontent-length: 1\r\n\r\na",
  );
  await using client = new Client();
  const response = await client.fetch(server.url);
  assertEquals([response.status, response.statusText, response.body], [
    205,
    "",
    null,
  ]);
  assertEquals([...response.headers.keys()], ["content-length"]);
});

Deno.test("a request says what fetch would", async () => {
  await using server = await cannedPeer((head) =>
    `HTTP/1.1 200 OK\r\ncontent-length: ${head.length}\r\n\r\n${head}`
  );
  await using client = new Client({ decompress: false });
  const url = `${server.url.replace("//", "//%C3%A9:p%40ss@")}/a b?é#c`;
  const response = await client.fetch(url, {
    method: "POST",
    headers: { host: "other", "content-length": "9" },
  });
  assertEquals(response.url, `${server.url}/a%20b?%C3%A9`);
  assertEquals((await response.text()).trim().split("\r\n"), [
    "POST /a%20b?%C3%A9 HTTP/1.1",
    `host: 127.0.0.1:${server.port}`,
    "user-agent: Tercel",
    `authorization: Basic ${bytes("é:p@ss").toBase64()}`,
    "accept: */*",
    "content-length: 0",
  ]);
});

Deno.test("bad arguments reject before anything is sent", async () => {
  await using server = await cannedPeer("");
  await using client = new Client();
  const { url } = server;
  const used = new Request(url, { method: "POST", body: "a" });
  await used.text();
  const cases: Parameters<Client["fetch"]>[] = [
    ["/relative"],
    ["file:///nothing"],
    [used],
    [url, { method: "GET /a" }],
    [url, { method: "connect" }],
    [url, { body: "a" }],
    [url, { headers: { a: "b\r\nc: d" } }],
    [url, { redirect: "no" as never }],
    [url, { integrity: "sha256-a" }],
  ];
  for (const args of cases) {
    await assertRejects(() => client.fetch(...args), TypeError);
  }
  await assertRejects(() => client.fetch(url, { readTimeout: -1 }), RangeError);
  assertEquals<unknown>(
    await assertRejects(() =>
      client.fetch(url, { signal: AbortSignal.abort("no") })
    ),
    "no",
  );
  assertEquals(server.connections.length, 0);
});

Deno.test("a malformed or oversized response is a ProtocolError", async () => {
  for (
    const reply of [
      "SSH-2.0\r\n\r\n",
      `HTTP/1.1 200 OK\r\na: ${"b".repeat(2000)}\r\n\r\n`,
    ]
  ) {
    await using server = await cannedPeer(reply);
    await using client = new Client({ limits: { maxHeaderSize: 1024 } });
    await assertRejects(() => client.fetch(server.url), ProtocolError);
    assertEquals(server.connections.length, 1);
  }
  await using server = await cannedPeer("HTTP/1.1 400 Bad Request\r\n\r\n");
  await using client = new Client({ protocol: "http2" });
  await assertRejects(
    () => client.fetch(server.url),
    ProtocolError,
    "Cannot speak HTTP/2",
  );
});

Deno.test("TLS is verified against the URL's host, whatever the endpoint", async () => {
  const { ca, server: keys, client: identity } = certificates;
  const place = tcp("127.0.0.1", 0);
  await using server = await serve(
    {
      endpoint: tls(place, { ...keys, ca, clientAuth: "optional" }),
      onListen() {},
    },
    (_, info) =>
      Response.json([
        info.protocol,
        info.tls?.peerCertificate?.subject.CN ?? null,
      ]),
  );
  const { port } = server.addr as Deno.NetAddr;
  const endpoint = tcp("127.0.0.1", port);
  await using trusting = new Client({ endpoint, tls: { ca, ...identity } });
  assertEquals(await (await trusting.fetch("https://localhost/")).json(), [
    "h2",
    "test-client",
  ]);
  await assertRejects(() => trusting.fetch("https://other.test/"), TlsError);
  await using layered = new Client({ endpoint: tls(endpoint, { ca }) });
  assertEquals(await (await layered.fetch("https://localhost/")).json(), [
    "h2",
    null,
  ]);
  await using plain = new Client();
  await assertRejects(
    () => plain.fetch(`https://127.0.0.1:${port}/`),
    TlsError,
  );
});

Deno.test("HTTP/2 under TLS needs the server's agreement", async () => {
  await using listener = await tls(tcp("127.0.0.1", 0), certificates.server)
    .bind();
  await using client = new Client({
    protocol: "http2",
    tls: { ca: certificates.ca },
  });
  const accepting = listener.accept();
  await assertRejects(
    () => client.fetch(`https://127.0.0.1:${portOf(listener)}`),
    ProtocolError,
    "ALPN",
  );
  (await accepting)?.close();
});

Deno.test("a refusal is read though the server closes without draining the upload", async () => {
  // On a socket it is a race: the write fails before the read is seen to be ready.
  const [near, far] = memoryPair();
  const broken = Promise.withResolvers<void>();
  const connection = createConnection({
    read: () => broken.promise.then(settle).then(() => near.read()),
    write() {
      broken.resolve();
      return Promise.reject(new Deno.errors.BrokenPipe());
    },
    closeWrite: () => near.closeWrite(),
    close: () => near.close(),
  }, near);
  await far.write(bytes("HTTP/1.1 413 No\r\ncontent-length: 2\r\n\r\nno"));
  far.close();
  await using client = new Client({ endpoint: existing(connection) });
  const { stream: body } = countedStream(Infinity);
  const response = await client.fetch("http://localhost/", {
    method: "POST",
    body,
  });
  assertEquals([response.status, await response.text()], [413, "no"]);
});

Deno.test("without a 100 the body is sent after continueTimeout", async () => {
  await using server = await rawPeer(async (connection) => {
    await readUntil(connection, "late");
    await connection.write(bytes("HTTP/1.1 204 No Content\r\n\r\n"));
  });
  await using client = new Client({ continueTimeout: 10 });
  const init = {
    method: "PUT",
    body: "late",
    headers: { expect: "100-continue" },
  };
  assertEquals((await client.fetch(server.url, init)).status, 204);
});
