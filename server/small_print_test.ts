// @ts-nocheck: tests need no types
// What programs written for Deno.serve count on.
import { assertEquals, assertRejects } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import { certificates } from "../_testing/certificates.ts";
import { Program } from "../_testing/program.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { Client } from "../client/mod.ts";
import { tcp } from "../endpoint/mod.ts";
import { decodeQuery } from "../url/mod.ts";
import { serve } from "./mod.ts";

const hello = () => new Response("hello");

Deno.test("a port may be a string of digits, and no other string", async () => {
  await using site = await startServer(hello, { port: "0" });
  assertEquals(site.port > 0, true);
  for (const port of ["", " ", "http", "1.5"]) {
    await assertRejects(() => startServer(hello, { port }), RangeError, "port");
  }
});

Deno.test("the methods work off the server, and its port is then free", async () => {
  for (const name of ["shutdown", "close"]) {
    const { server, port } = await startServer(hello);
    const { ref, unref, [name]: stop } = server;
    unref();
    ref();
    await stop();
    if (IS_DENO) Deno.listen({ hostname: "127.0.0.1", port }).close();
    else (await tcp("127.0.0.1", port).bind()).close();
  }
});

Deno.test("after unref the process ends, though a connection is open", {
  ignore: !IS_DENO,
}, async () => {
  await using program = new Program(Deno.execPath(), [
    "eval",
    `import { serve } from "${import.meta.resolve("./mod.ts")}";
    const server = await serve(
      { hostname: "127.0.0.1", port: 0, onListen: ({ port }) => console.log("port " + port) },
      () => (server.unref(), new Response("hello")),
    );
    globalThis.onunload = () => console.log("ended");`,
  ]);
  const [, port] = await program.waitFor(/port (\d+)\n/);
  await using client = new Client();
  const response = await client.fetch(`http://127.0.0.1:${port}/`);
  assertEquals(await response.text(), "hello");
  await program.waitFor(/ended/);
});

for (const protocol of ["http1", "http2"]) {
  Deno.test(`a handler can abort its server and still answer (${protocol})`, async () => {
    const stop = new AbortController();
    await using site = await startServer(async () => {
      stop.abort();
      return await Promise.resolve(hello());
    }, { signal: stop.signal });
    await using client = new Client({ protocol });
    assertEquals(await (await client.fetch(site.url)).text(), "hello");
    await site.server.finished;
    await assertRejects(() => client.fetch(site.url));
  });
}

Deno.test("a slip that would serve in cleartext or to everyone is refused", async () => {
  for (
    const [options, message] of [
      [
        { certFile: "a.pem", keyFile: "a.key" },
        "use cert, with the file's text",
      ],
      [{ tls: certificates.server }, "use cert and key"],
      [{ secure: true }, "use cert and key"],
      [{ ...certificates.server, requestCert: true }, "clientAuth"],
      [{ ...certificates.server, clientAuth: "required" }, "endpoint: tls("],
      [{ hostname: undefined, host: "127.0.0.1" }, "use hostname"],
      [{ hostname: undefined, hostName: "127.0.0.1" }, "use hostname"],
    ]
  ) await assertRejects(() => startServer(hello, options), TypeError, message);
  await assertRejects(() => serve(8000, hello), TypeError, "{ port: ... }");
  await assertRejects(
    () => serve({}, { fetch }),
    TypeError,
    "its fetch method",
  );
  await using site = await startServer(hello, { secure: false, keys: ["a"] });
  assertEquals(await (await fetch(site.url)).text(), "hello");
});

Deno.test("a client's fault is answered 4xx, and onError can still answer it", async () => {
  const handler = ({ url }) => Response.json(decodeQuery(url.split("?")[1]));
  const mapped = () => new Response("mapped", { status: 422 });
  for (const [onError, status] of [[undefined, 400], [mapped, 422]]) {
    await using site = await startServer(handler, { onError });
    const response = await fetch(`${site.url}?a${"[b]".repeat(9)}=1`);
    await response.text();
    assertEquals(response.status, status);
  }
});

Deno.test("a failed handshake comes with its address, and a quiet close is no error", async () => {
  const failures = [];
  const heard = Promise.withResolvers();
  await using site = await startServer(hello, {
    ...certificates.server,
    onConnectionError: (_, { port }) => heard.resolve(failures.push(port)),
  });
  const plain = tcp("127.0.0.1", site.port);
  (await plain.connect()).close();
  const idle = await site.http1();
  await idle.send("GET / HTTP/1.1\r\nhost: a\r\n\r\n");
  await idle.until("hello");
  idle.connection.close();
  await using wrong = await plain.connect();
  await wrong.write(new TextEncoder().encode("GET / HTTP/1.1\r\n\r\n"));
  await heard.promise;
  await site.server.shutdown();
  assertEquals(failures, [wrong.localAddr.port]);
});
