// Frameworks that call the built-ins themselves, unchanged under register.
import { assertEquals } from "@std/assert";
import { createClient } from "graphql-ws";
import { Client, connectWebSocket } from "../mod.ts";
import { freePort, startDaemon } from "./tools.ts";

const here = import.meta.dirname;

async function start(name) {
  const port = freePort();
  const daemon = await startDaemon(Deno.execPath(), [
    ...["run", "--quiet", "-A", `--config=${here}/deno.json`],
    `--preload=${here}/../register/mod.ts`,
    ...[`${here}/frameworks/apps.mjs`, name, String(port)],
  ], port);
  return { ...daemon, url: `http://127.0.0.1:${port}/` };
}

for (const name of ["hono", "oak"]) {
  Deno.test(`${name} answers requests and WebSockets on both versions`, async () => {
    await using app = await start(name);
    for (const protocol of ["http1", "http2"]) {
      await using client = new Client({ protocol });
      const body = "text ".repeat(50_000);
      const response = await client.fetch(app.url, { method: "POST", body });
      assertEquals(await response.json(), { got: body });
      // Deno.serve has no WebSocket over HTTP/2, so this shows that it is Tercel.
      await using socket = await connectWebSocket(`${app.url}socket`, {
        httpVersion: protocol,
      });
      await socket.send("hi");
      assertEquals(await socket.receive(), "echo hi");
    }
    const standard = new WebSocket(`${app.url}socket`);
    standard.onopen = () => standard.send("hello");
    const event = await new Promise((done) =>
      standard.onmessage = standard.onerror = done
    );
    standard.close();
    assertEquals(event.data, "echo hello");
  });
}

Deno.test("graphql-ws serves a subscription to its own client", async () => {
  await using app = await start("graphql-ws");
  const client = createClient({ url: app.url, retryAttempts: 0 });
  const results = await Array.fromAsync(
    client.iterate({ query: "subscription { n }" }),
  );
  await client.dispose();
  assertEquals(results, [{ data: { n: 1 } }, { data: { n: 2 } }]);
});
