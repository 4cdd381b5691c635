// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { ADVANCED, BASIC } from "../_testing/client_behaviour.ts";
import {
  nodePeer,
  PROTOCOLS,
  pushStream,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { freePort } from "../_testing/endpoints.ts";
import { Program } from "../_testing/program.ts";
import { Client } from "../client/mod.ts";
import { InterruptedError } from "../http/mod.ts";

function start(upstream: string, protocol: string): Program {
  return new Program(Deno.execPath(), [
    ...["run", "--allow-net=127.0.0.1"],
    ...[import.meta.resolve("./reverse_proxy.ts"), upstream],
    ...protocol === "http2" ? [protocol] : [],
  ]);
}

const urlOf = async (proxy: Program) =>
  (await proxy.waitFor(/(http:\S+)\/\n/))[1];

for (const behind of PROTOCOLS) {
  Deno.test(`before an ${behind} server, all passes in both directions`, async (t) => {
    await using upstream = await nodePeer(behind);
    await using proxy = start(upstream.url, behind);
    const url = await urlOf(proxy);
    for (const protocol of PROTOCOLS) {
      await using client = new Client({ protocol });
      for (
        const [name, behaviour] of Object.entries({ ...BASIC, ...ADVANCED })
      ) {
        await t.step(`${protocol}: ${name}`, () => behaviour(client, url));
      }
    }
    proxy.kill("SIGINT");
    assertEquals((await proxy.ended).code, 0);
  });

  Deno.test(`before an ${behind} server, a cut stays a cut and a hop's fields stop`, async () => {
    const source = pushStream();
    await using upstream = await tercelPeer(
      ({ url, headers }) =>
        url.endsWith("/cut") ? new Response(source.stream) : Response.json(
          [
            new URL(url).pathname,
            headers.get("x-hop"),
            headers.get("x-forwarded-for"),
          ],
        ),
      { onError() {} },
    );
    await using proxy = start(upstream.url, behind);
    const url = await urlOf(proxy);
    await using client = new Client();
    const response = await client.fetch(`${url}/cut`);
    source.fail(new Error("Cut"));
    await assertRejects(() => response.text(), InterruptedError);
    const headers = {
      connection: "x-hop",
      "x-hop": "1",
      "x-forwarded-for": "claimed",
    };
    const seen = await client.fetch(`${url}//localhost/a`, { headers });
    assertEquals(await seen.json(), ["//localhost/a", null, "127.0.0.1"]);
  });
}

Deno.test("an upstream server that is down gives 502", async () => {
  await using proxy = start(`http://127.0.0.1:${freePort()}`, "http1");
  await using client = new Client();
  assertEquals((await client.fetch(await urlOf(proxy))).status, 502);
});
