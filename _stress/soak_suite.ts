import { assert, assertEquals, assertRejects } from "@std/assert";
import { delay } from "../_testing/streams.ts";
import { Channel, Client, connectWebSocket, createClient } from "../mod.ts";
import { GrpcError, Status } from "../mod.ts";
import { scenario, trust } from "./scenario.ts";
import { Stress } from "./service.ts";
import { mebibytes, MiB, SHORT } from "./target.ts";
import { head, upgradeHead } from "./wire.ts";

const DURATION = SHORT ? 10_000 : 600_000;
const SAMPLES = 20;

scenario("a mixed soak has flat memory", async (target) => {
  // These last throughout, so that what a connection piles up shows too.
  await using http1 = new Client({ protocol: "http1", tls: trust });
  await using http2 = new Client({ protocol: "http2", tls: trust });
  await using channel = new Channel(target.url());
  await using lasting = await connectWebSocket(target.url("/socket"), {
    compression: true,
  });
  const stub = createClient(Stress, channel);

  const jobs = [
    ...[http1, http2].flatMap((client) => [
      async (body, secure) => {
        const init = { method: "POST", body };
        const response = await client.fetch(target.url("/echo", secure), init);
        assertEquals(await response.text(), body);
      },
      async (_body, secure) => {
        const response = await client.fetch(target.url("/zeros/9e9", secure));
        await response.body.cancel();
      },
      async (_body, secure) => {
        const response = await client.fetch(target.url("/slow/1?a", secure));
        assertEquals(await response.text(), "?a");
      },
    ]),
    async (body, secure) => {
      await using client = new Client({ protocol: "http2", tls: trust });
      const init = { method: "POST", body };
      const response = await client.fetch(target.url("/count", secure), init);
      assertEquals(await response.text(), `${body.length} bytes.`);
    },
    async (body) => {
      await lasting.send(body);
      assertEquals(await lasting.receive(), body);
    },
    async (body, secure) => {
      await using socket = await connectWebSocket(target.url("/socket"), {
        compression: true,
        httpVersion: secure ? "http2" : "http1",
      });
      await socket.send(body);
      assertEquals(await socket.receive(), body);
    },
    async (body) => {
      const bytes = new TextEncoder().encode(body);
      const replies = stub.Chat([bytes, bytes], { compression: "gzip" });
      const sizes = await Array.fromAsync(replies, (reply) => reply.length);
      assertEquals(sizes, [body.length, body.length]);
    },
    async () => {
      const call = () => stub.Wait(new Uint8Array(1), { timeout: 20 });
      const { code } = await assertRejects(call, GrpcError);
      assertEquals(code, Status.DEADLINE_EXCEEDED);
    },
    async (body, secure) => {
      using peer = await target.http1(secure);
      await peer.send(head("POST", "/count", "content-length: 999999") + body);
    },
    async (_body, secure) => {
      using peer = await target.http1(secure);
      await peer.send(upgradeHead("/socket"));
      await peer.until("\r\n\r\n");
    },
    async (_body, secure) => {
      using peer = await target.http1(secure);
      await peer.send(head("GET", "/", "no colon"));
      await peer.until("400");
    },
  ];

  let rounds = 0;
  const memory = [];
  const resident = [];
  while (memory.length < SAMPLES) {
    const end = performance.now() + DURATION / SAMPLES;
    while (performance.now() < end) {
      const body = `${++rounds},`.repeat(1 + rounds * 7919 % 5000);
      const secure = rounds % 2 === 0;
      await Promise.all([...jobs.map((job) => job(body, secure)), delay(50)]);
    }
    memory.push((await target.held()).memory);
    resident.push(target.resident);
  }
  console.log(`${rounds * jobs.length} jobs in ${DURATION / 1000} s`);
  console.log("In use:", memory.map(mebibytes).join(", "));
  console.log("Resident:", resident.map(mebibytes).join(", "));

  // The first quarter warms up. A leak raises even the lowest sample.
  const growth = (samples) =>
    Math.min(...samples.slice(15)) - Math.min(...samples.slice(5, 10));
  const grown = growth(memory);
  // In the short form code is still being compiled.
  assert(grown < (SHORT ? 2 : 1) * MiB, `Memory grew ${mebibytes(grown)}`);
  if (SHORT) return;
  assert(growth(resident) < 24 * MiB, "The resident size grew");
});
