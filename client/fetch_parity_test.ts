// @ts-nocheck: tests need no types
// Requests and responses that are built, copied and forwarded as with `fetch`.
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import {
  bytes,
  countedStream,
  PROTOCOLS,
  pushStream,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { settle } from "../_testing/endpoints.ts";
import { messages, tryShortCut } from "../http/internal.ts";
import { Client } from "./mod.ts";

await tryShortCut();
/** Only the short cut can tell the size of a stream. */
const seesSources = messages.makeFetched !== undefined;

/** Redirects /moved with 307, and otherwise describes the request's body. */
const describer = () =>
  tercelPeer(async (request) => {
    const body = await request.text();
    if (request.url.endsWith("/moved")) {
      return new Response(null, { status: 307, headers: { location: "/" } });
    }
    const { headers } = request;
    const type = headers.get("content-type");
    return Response.json({ body, type, length: headers.get("content-length") });
  });

function form() {
  const data = new FormData();
  data.set("a", "1");
  data.set("file", new File(["text"], "a.txt"));
  return data;
}

const BODIES = {
  "a string": () => "café",
  "bytes": () => bytes("abc"),
  "a view": () => new DataView(bytes("abcd").buffer, 1, 2),
  "a query": () => new URLSearchParams({ a: "1" }),
  "a Blob": () => new Blob(["abc"], { type: "a/b" }),
  "a form": form,
};

for (const [name, make] of Object.entries(BODIES)) {
  Deno.test(`a Request with ${name} has a length, and follows a 307`, async () => {
    await using server = await describer();
    await using client = new Client();
    const url = `${server.url}/moved`;
    const create = () => new Request(url, { method: "POST", body: make() });
    for (
      const args of [
        [create()],
        [create().clone()],
        [new Request(create(), { redirect: "follow" })],
        [create(), { maxReplays: 1 }],
        [url, create()],
      ]
    ) {
      const request = args.find((it) => it instanceof Request);
      const response = await client.fetch(...args);
      assertEquals([response.url, response.redirected], [
        `${server.url}/`,
        true,
      ]);
      const { body, type, length } = await response.json();
      assert(body.length > 0 && request.bodyUsed);
      assertEquals(length, `${bytes(body).length}`);
      assertEquals(type, request.headers.get("content-type"));
      await assertRejects(() => client.fetch(request), TypeError, "clone()");
    }
  });
}

Deno.test("a Request with a stream is sent whole, and no faster than it is taken", async () => {
  await using server = await describer();
  await using client = new Client();
  const post = (body, url = server.url) =>
    client.fetch(new Request(url, { method: "POST", body, duplex: "half" }));
  const many = countedStream(40, bytes("x"));
  assertEquals((await (await post(many.stream)).json()).body, "x".repeat(40));
  const slow = pushStream();
  slow.push("early ");
  const posting = post(slow.stream);
  await settle();
  slow.push("late");
  slow.end();
  assertEquals((await (await posting).json()).body, "early late");
  await client.close();
  const unsent = countedStream(1000, bytes("x"));
  await assertRejects(() => post(unsent.stream));
  await unsent.cancelled;
  assert(unsent.pulled() < 20);
});

for (const protocol of PROTOCOLS) {
  Deno.test(`${protocol}: a forwarded body keeps its length, both ways`, async () => {
    const large = "x".repeat(500_000);
    await using store = await describer();
    await using client = new Client({ protocol });
    await using front = await tercelPeer((request) =>
      request.url.endsWith("/body")
        ? client.fetch(store.url, { method: "PUT", body: request.body })
        : client.fetch(store.url, request)
    );
    for (const path of seesSources ? ["/", "/body"] : ["/"]) {
      const init = { method: "PUT", body: large };
      const response = await client.fetch(front.url + path, init);
      const text = await response.text();
      assertEquals(JSON.parse(text).length, "500000");
      if (seesSources) {
        assertEquals(response.headers.get("content-length"), `${text.length}`);
      }
    }
  });

  Deno.test(`${protocol}: a download that is uploaded again keeps its length`, async () => {
    const headers = { "content-length": "3000000" };
    await using source = await tercelPeer(() =>
      new Response(new Blob([new Uint8Array(3_000_000).fill(97)]).stream(), {
        headers,
      })
    );
    await using store = await describer();
    await using client = new Client({ protocol });
    const { body } = await client.fetch(source.url);
    const stored = await client.fetch(store.url, { method: "PUT", body });
    assertEquals((await stored.json()).length, "3000000");
  });
}

Deno.test("a streamed response takes a BYOB reader", async () => {
  await using server = await tercelPeer(() =>
    new Response("x".repeat(300_000))
  );
  await using client = new Client();
  const reader = (await client.fetch(server.url)).body.getReader({
    mode: "byob",
  });
  let size = 0;
  for (let read; !(read = await reader.read(new Uint8Array(9999))).done;) {
    size += read.value.length;
  }
  assertEquals(size, 300_000);
});

Deno.test("a wrong name for a guard throws, and other unknown options are ignored", () => {
  for (
    const [options, advice] of [
      ["http://127.0.0.1:3128", "must be an object"],
      [{ ca: "pem" }, "tls: { ca }"],
      [{ proxyUrl: "http://127.0.0.1:3128" }, "use proxy"],
      [{ timeout: 5 }, "headTimeout"],
      [{ maxRedirect: 0 }, "use maxRedirects"],
    ]
  ) assertThrows(() => new Client(options), TypeError, advice);
  new Client({ name: "mine" });
});

Deno.test("an everyday mistake in a request names its cause", async () => {
  await using server = await describer();
  await using client = new Client();
  for (
    const [args, cause] of [
      [["/api?key=secret"], '"/api?…": it must be absolute'],
      [["http://u:secret@/"], '"http://…@/"'],
      [["localhost:8000/api"], "start with http://"],
      [[server.url, "POST"], "must be an object"],
      [[server.url, { signal: new AbortController() }], "controller.signal"],
      [[server.url, { proxy: server.url }], "new Client()"],
      [[server.url, { follow: 0 }], "maxRedirects"],
    ]
  ) await assertRejects(() => client.fetch(...args), TypeError, cause);
});
