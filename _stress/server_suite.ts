// The limits on connections and bodies, and requests that the short cut makes.
import { assert, assertEquals } from "@std/assert";
import { delay } from "../_testing/streams.ts";
import { Client } from "../mod.ts";
import { scenario, together, withTarget } from "./scenario.ts";
import { KiB, MiB, SHORT } from "./target.ts";

/** Opens connections that say nothing, while a client that connects anew is served. */
async function crowd(target, count) {
  using idle = new DisposableStack();
  let most = 0;
  for (let opened = 0; opened < count; opened += 50) {
    for (const peer of await together(50, () => target.http1())) idle.use(peer);
    await using client = new Client({ maxReplays: 0 });
    assertEquals(await (await client.fetch(target.url())).text(), "Hello.");
    most = Math.max(most, target.descriptors);
  }
  return most;
}

withTarget("idle connections past maxConnections make room", async (target) => {
  const before = target.descriptors;
  const most = await crowd(target, SHORT ? 400 : 4000);
  // Those that were evicted in this turn are still open.
  assert(most - before <= 100 + 51, `${most - before} connections were open`);
  await target.assertAtRest();
  await target.stop();
}, { limits: { maxConnections: 100 } });

withTarget(
  "idle connections past the descriptors make room",
  async (target) => {
    await crowd(target, SHORT ? 400 : 4000);
    await target.assertAtRest();
    await target.stop();
  },
  { descriptors: 200 },
);

scenario("endless uploads end at maxBodySize", async (target) => {
  const block = new Uint8Array(64 * KiB);
  for (const protocol of ["http1", "http2"]) {
    await using client = new Client({ protocol });
    await together(SHORT ? 20 : 200, async () => {
      const body = new ReadableStream({ pull: (it) => it.enqueue(block) });
      const init = { method: "POST", body };
      const response = await client.fetch(target.url("/count"), init);
      await response.text();
      assertEquals(response.status, 413);
    });
  }
  assertEquals((await target.held()).whole, 0);
}, { limits: { maxBodySize: MiB } });

scenario(
  "large heads with ever new hosts leave nothing behind",
  async (target) => {
    const padding = `x-padding: ${"a".repeat(60 * KiB)}\r\n`;
    using idle = new DisposableStack();
    const before = (await target.held()).memory;
    const count = SHORT ? 200 : 2000;
    for (let n = 0; n < count; n++) {
      const peer = idle.use(await target.http1());
      const host = `a-name-long-enough-to-be-a-slice-${n}.example`;
      await peer.send(`GET / HTTP/1.1\r\nhost: ${host}\r\n${padding}\r\n`);
      await peer.until("Hello.");
    }
    await delay(100);
    const each = ((await target.held()).memory - before) / count;
    assert(each < 45 * KiB, `An idle connection holds ${each} bytes`);
  },
);
