// @ts-nocheck: tests need no types
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertNotEquals,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { settle, testHosts } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import { InterruptedError } from "../http/mod.ts";
import { type FaultOptions, faults, okay, stack } from "./mod.ts";

const TEXT = "0123456789".repeat(10);
const MIX = {
  latency: [0, 1],
  errorRate: 0.2,
  statusRate: 0.2,
  cutRate: 0.2,
  mangleRate: 0.3,
} as const;
const app = (options: FaultOptions) =>
  stack().use(faults(options)).run(() => new Response(TEXT));

async function outcomes(send: () => Promise<Response>): Promise<string[]> {
  const all = [];
  for (let i = 0; i < 40; i++) {
    all.push(
      await settle(send()).then(
        ({ status, text }) => status === 200 ? text : String(status),
        () => "cut",
      ),
    );
  }
  return all;
}

/** What a seed gives with no network in between. */
function reference(seed: number): Promise<string[]> {
  const handler = app({ ...MIX, seed });
  return outcomes(() =>
    handler(new Request("http://a/")).catch(() =>
      new Response("", { status: 500 })
    )
  );
}

testHosts("a seed gives a server the same faults each time", async (start) => {
  await using host = await start(app({ ...MIX, seed: 1 }));
  // A POST, which no client sends again by itself.
  const seen = await outcomes(() => host.raw("/", { method: "POST" }));
  const expected = await reference(1);
  // A server may answer 500 for a body that fails before its first byte.
  const failures = (list: string[]) =>
    list.map((it) => it === "500" ? "cut" : it);
  assertEquals(failures(seen), failures(expected));
  assert(["500", "503", "cut", TEXT].every((kind) => seen.includes(kind)));
  assertNotEquals(expected, await reference(2));
});

testSenders("a client gets the same faults", async (sender) => {
  await using host = await startServer(() => new Response(TEXT));
  const send = stack().use(faults({ ...MIX, seed: 1 })).wrap(sender);
  const seen = await outcomes(() =>
    send(host.url).catch(() => new Response("", { status: 500 }))
  );
  assertEquals(seen, await reference(1));
});

testHosts(
  "a request's body can be mangled in one byte, or cut",
  async (start) => {
    await using host = await start(
      stack().use(
        faults({ body: "request", mangleRate: 1, paths: ["/mangle"] }),
      )
        .use(
          faults({ body: "request", cutRate: 1, within: 1e9, paths: ["/cut"] }),
        )
        .run(async (request) =>
          Response.json(
            (await request.bytes()).filter((byte) => byte > 127).length,
          )
        ),
    );
    const init = { method: "POST", body: TEXT };
    assertEquals((await settle(host.fetch("/mangle", init))).text, "1");
    assertEquals((await settle(host.fetch("/cut", init))).status, 500);
    assertInstanceOf(host.errors[0], InterruptedError);
  },
);

Deno.test("latency holds a request back until it is aborted", async () => {
  let reached = false;
  const send = stack().use(faults({ latency: 1e6 })).wrap(
    () => (reached = true, okay()),
  );
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error("enough")), 5);
  await assertRejects(
    () => send("http://localhost/", { signal: controller.signal }),
    Error,
    "enough",
  );
  assert(!reached);
  assertThrows(() => faults({ errorRate: 50 }), RangeError, "from 0 to 1");
});
