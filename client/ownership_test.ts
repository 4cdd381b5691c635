// @ts-nocheck: tests need no types
// What one caller of a client can see of another, and what it leaves behind.
import { assertEquals, assertRejects } from "@std/assert";
import { Readable } from "node:stream";
import {
  bytes,
  countedStream,
  PROTOCOLS,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { until } from "../_testing/hosts.ts";
import {
  blockLoop,
  collectGarbage,
  survivors,
  tenant,
} from "../_testing/ownership.ts";
import { aborted, delay } from "../_testing/streams.ts";
import { tcp } from "../endpoint/mod.ts";
import { Client } from "./mod.ts";

const NAMES = ["ann", "bob", "cy"];
const post = (body, rest) => ({
  method: "POST",
  body,
  duplex: "half",
  ...rest,
});
const quiet = () =>
  new Response(new ReadableStream({ start: (it) => it.enqueue(bytes(".")) }));

Deno.test("an endpoint function that rejects fails only its request", async () => {
  await using client = new Client({
    endpoint: () => Promise.reject(new Error("Mine")),
  });
  await assertRejects(() => client.fetch("http://localhost/"), TypeError);
  await delay(0);
});

for (const protocol of PROTOCOLS) {
  const single = { protocol, maxConnections: 1 };

  for (const headers of [{}, { expect: "100-continue" }]) {
    Deno.test(`${protocol}: a queued request's body and onInterim run in its own context, with ${JSON.stringify(headers)}`, async () => {
      await using server = await tercelPeer(async (request, info) => {
        info.sendInterim(103);
        return new Response(await request.text());
      });
      await using client = new Client(single);
      async function* rows() {
        yield bytes(tenant.getStore());
      }
      const upload = async () => {
        const seen = new Set();
        const onInterim = () => seen.add(tenant.getStore());
        const init = post(ReadableStream.from(rows()), { headers, onInterim });
        return [await (await client.fetch(server.url, init)).text(), ...seen];
      };
      assertEquals(
        await Promise.all(NAMES.map((name) => tenant.run(name, upload))),
        NAMES.map((name) => [name, name]),
      );
    });
  }

  Deno.test(`${protocol}: an upload is cancelled in its own context, whoever aborts it`, async () => {
    const [started, seen] = [Promise.withResolvers(), Promise.withResolvers()];
    await using server = await tercelPeer((request) => {
      started.resolve();
      return aborted(request.signal).then(() => new Response());
    });
    await using client = new Client(single);
    const controller = new AbortController();
    const failed = tenant.run("ann", () => {
      const cancel = () => seen.resolve(tenant.getStore());
      const init = post(new ReadableStream({ cancel }));
      return client.fetch(server.url, { ...init, signal: controller.signal });
    });
    await started.promise;
    tenant.run("bob", () => controller.abort());
    await assertRejects(() => failed);
    assertEquals(await seen.promise, "ann");
  });

  Deno.test(`${protocol}: a connection is opened in no caller's context, and keeps none alive`, async () => {
    await using server = await tercelPeer(() =>
      new Response(countedStream(8).stream)
    );
    const inner = tcp("127.0.0.1", server.port);
    const seen = [];
    const connect = (options) => {
      seen.push(tenant.getStore());
      return inner.connect(options);
    };
    const endpoint = Object.create(inner, { connect: { value: connect } });
    await using client = new Client({ ...single, endpoint });
    const stores = [];
    await Promise.all(NAMES.map(() =>
      tenant.run({}, async () => {
        stores.push(new WeakRef(tenant.getStore()));
        const response = await client.fetch(server.url);
        // Reading has paused by then, so this caller is what resumes it.
        await delay(20);
        await response.bytes();
      })
    ));
    assertEquals([seen, await survivors(stores)], [[undefined], 0]);
  });

  Deno.test(`${protocol}: a response that was cancelled, aborted or cut leaves nothing behind`, async () => {
    await using server = await tercelPeer(quiet);
    await using client = new Client({ protocol });
    const lasting = new AbortController();
    const ENDINGS = {
      cancel: (body) => body.cancel(),
      abort: (_, controller) => controller.abort(),
      stall: (body) => body.pipeTo(new WritableStream()).catch(() => {}),
    };
    const bodies = [];
    async function call(ending) {
      const controller = ending === "abort" ? new AbortController() : lasting;
      const init = { signal: controller.signal, readTimeout: 20 };
      const { body } = await client.fetch(server.url, init);
      bodies.push(new WeakRef(body));
      await ENDINGS[ending](body, controller);
    }
    await Promise.all(Object.keys(ENDINGS).map(call));
    assertEquals(await survivors(bodies), 0);
  });

  Deno.test(`${protocol}: the signal of a Request that nobody keeps still aborts`, async () => {
    await using server = await tercelPeer(quiet);
    await using client = new Client({ protocol });
    const controller = new AbortController();
    const { signal } = controller;
    const response = await client.fetch(new Request(server.url, { signal }));
    const reading = response.text();
    await collectGarbage();
    controller.abort(new Error("Enough"));
    await assertRejects(() => reading, Error, "Enough");
  });

  Deno.test(`${protocol}: an onInterim that rejects fails its own request`, async () => {
    await using server = await tercelPeer((request, info) => {
      info.sendInterim(103);
      return aborted(request.signal).then(() => new Response());
    });
    await using client = new Client({ protocol });
    const onInterim = () => Promise.reject(new Error("Mine"));
    await assertRejects(
      () => client.fetch(server.url, { onInterim }),
      Error,
      "Mine",
    );
  });

  Deno.test(`${protocol}: an upload from Readable.toWeb survives an abort`, async () => {
    await using server = await tercelPeer(() => new Response());
    await using client = new Client({ protocol });
    const source = new Readable({
      read() {
        this.push(new Uint8Array(65536));
      },
    }).on("error", () => {});
    source.read(0);
    await delay(0);
    const init = post(Readable.toWeb(source), { signal: AbortSignal.abort() });
    // The stream has begun to read by then, in this same tick.
    for (let i = 0; i < 5; i++) await undefined;
    await assertRejects(() => client.fetch(server.url, init));
    await until(() => source.destroyed);
  });

  Deno.test(`${protocol}: time in which the loop was held up is not the server's delay`, async () => {
    await using server = await tercelPeer(() =>
      delay(30).then(() => new Response("in time"))
    );
    await using client = new Client({ protocol, headTimeout: 300 });
    await (await client.fetch(server.url)).text();
    const pending = client.fetch(server.url);
    // The request has been given to the connection, but is not written yet.
    for (let i = 0; i < 20; i++) await undefined;
    blockLoop(500);
    assertEquals(await (await pending).text(), "in time");
  });
}
