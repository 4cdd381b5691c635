// @ts-nocheck: tests need no types
import { IS_DENO } from "../_runtime/host.ts";
import {
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { delay } from "../_testing/streams.ts";
import { tcp } from "../endpoint/mod.ts";
import { copyRequest, InterruptedError, takeOver } from "../http/mod.ts";
import { Http1ClientSession } from "../http1/mod.ts";
import { Http2ClientSession } from "../http2/mod.ts";

const UPGRADE = {
  method: "GET",
  scheme: "http",
  authority: "a",
  path: "/",
  upgrade: "echo",
  fields: [],
};
const CONNECT = {
  method: "CONNECT",
  scheme: "",
  authority: "a:443",
  path: "",
  fields: [],
};
const echo = (connection) =>
  connection.readable.pipeTo(connection.writable).catch(() => {});

function upgrading(request) {
  const { response, connection } = takeOver(copyRequest(request), {
    headers: { "x-asked": request.headers.get("upgrade") },
  });
  connection.then(echo);
  // Node's constructor refuses the status 101.
  return IS_DENO ? new Response(response.body, response) : response;
}

for (const Session of [Http1ClientSession, Http2ClientSession]) {
  const ask = async (site, head) => {
    const session = new Session(await tcp("127.0.0.1", site.port).connect());
    await session.ready;
    const exchange = session.request(head, null);
    const response = await exchange.response;
    return { exchange, response, [Symbol.dispose]: () => session.close() };
  };

  for (const head of [UPGRADE, CONNECT]) {
    Deno.test(`${head.upgrade ? "an upgrade" : "CONNECT"} gives a tunnel that half-closes (${Session.name})`, async () => {
      await using site = await startServer(upgrading, {
        onConnect: (request) =>
          void echo(request.accept({ "x-asked": request.authority })),
        limits: { stallTimeout: 300, idleTimeout: 300 },
      });
      using call = await ask(site, head);
      assertEquals(
        Object.fromEntries(call.response.fields)["x-asked"],
        head.upgrade ?? "a:443",
      );
      const tunnel = call.exchange.takeOver();
      // A quiet tunnel is neither idle nor stalled.
      await delay(500);
      assertEquals(site.server.connections.tunnels, 1);
      const text = "0123456789".repeat(300_000);
      const sending = tunnel.write(encodeLatin1(text)).then(() =>
        tunnel.closeWrite()
      );
      let echoed = "";
      for (let bytes; (bytes = await tunnel.read());) {
        echoed += decodeLatin1(bytes);
      }
      await sending;
      assertEquals(echoed === text, true);
      while (site.server.connections.tunnels > 0) await delay(5);
    });
  }

  Deno.test(`a refusal reaches the client, and whoever awaits the connection (${Session.name})`, async () => {
    let connection;
    await using site = await startServer((request) => {
      connection = takeOver(request).connection;
      return new Response(null, { status: 403 });
    });
    using upgrade = await ask(site, UPGRADE);
    assertEquals([upgrade.response.status, upgrade.exchange.switched], [
      403,
      false,
    ]);
    await assertRejects(() => connection, InterruptedError, "403");
    using unserved = await ask(site, CONNECT);
    assertEquals(unserved.response.status, 501);
  });

  Deno.test(`onConnect refuses with a response, and cannot accept with one (${Session.name})`, async () => {
    await using site = await startServer(upgrading, {
      onConnect: ({ headers }) =>
        new Response("no", { status: Number(headers.get("x-status")) }),
    });
    for (const [asked, expected] of [["407", 407], ["200", 500]]) {
      using call = await ask(site, {
        ...CONNECT,
        fields: [["x-status", asked]],
      });
      assertEquals(call.response.status, expected);
    }
  });

  Deno.test(`closing the server ends its tunnels (${Session.name})`, async () => {
    await using site = await startServer(upgrading);
    using call = await ask(site, UPGRADE);
    const read = call.exchange.takeOver().read().catch(() => null);
    await site.server.close();
    assertEquals([await read, site.server.connections.tunnels], [null, 0]);
  });
}

Deno.test("bytes sent right behind an upgrade request reach the tunnel", async () => {
  await using site = await startServer(async (
    request,
  ) => (await delay(20), upgrading(request)));
  using peer = await site.http1();
  await peer.send(
    "GET / HTTP/1.1\r\nhost: a\r\nconnection: Upgrade\r\nupgrade: echo\r\n\r\nearly ",
  );
  await delay(5);
  await peer.send("later ");
  assertStringIncludes(
    await peer.until("\r\n\r\n"),
    "upgrade: echo\r\nconnection: upgrade",
  );
  await peer.send("last");
  assertEquals(await peer.until("last"), "early later last");
});

Deno.test("an upgrade that cannot be taken up is not shown to the handler", async () => {
  await using site = await startServer(({ headers }) =>
    new Response(`<${headers.get("upgrade")}>`)
  );
  using peer = await site.http1();
  await peer.send(
    "GET / HTTP/1.0\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n",
  );
  assertStringIncludes(await peer.rest(), "<null>");
});

Deno.test("takeOver says what it needs", () => {
  assertThrows(
    () => takeOver(new Request("http://a/")),
    TypeError,
    "Tercel's serve()",
  );
});
