// @ts-nocheck: tests need no types
// Bodies that reach the client inside a Request, or leave it in a clone.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { carryTrailers, readTrailers, withTrailers } from "../http/mod.ts";
import { Http1Connection } from "../http1/mod.ts";
import { Client } from "./mod.ts";

async function echo(request) {
  const text = await request.text();
  if (request.url.endsWith("/moved")) {
    return new Response(null, { status: 307, headers: { location: "/" } });
  }
  return new Response(
    text + ((await readTrailers(request)).get("x-sum") ?? ""),
  );
}

const post = (url, body, headers = {}) =>
  new Request(url, { method: "POST", body, headers, duplex: "half" });

Deno.test("a stream in a Request is held to its length, and may reuse its buffer", async () => {
  await using site = await startServer(echo);
  await using client = new Client();
  const shared = new Uint8Array(2);
  // Node reads a request's stream ahead, so there a source cannot reuse a buffer.
  const buffer = () => IS_DENO ? shared : new Uint8Array(2);
  const letters = () => {
    const codes = [97, 98, 99];
    return new ReadableStream({
      pull: (it) =>
        codes.length ? it.enqueue(buffer().fill(codes.shift())) : it.close(),
    }, { highWaterMark: 0 });
  };
  assertEquals(
    await (await client.fetch(post(site.url, letters()))).text(),
    "aabbcc",
  );
  const short = post(site.url, letters(), { "content-length": "9" });
  await assertRejects(() => client.fetch(short), RangeError);
});

Deno.test("a response and its clone have bytes of their own", async () => {
  await using site = await startServer(echo);
  await using client = new Client();
  const response = await client.fetch(site.url, {
    method: "POST",
    body: "text",
  });
  (await response.clone().bytes()).fill(0);
  assertEquals(await response.text(), "text");
});

Deno.test("trailers go with a Blob, and with the body of a cloned Request", async () => {
  await using site = await startServer(echo);
  await using client = new Client();
  const summed = () => withTrailers(post(site.url, "a"), { "x-sum": "1" });
  const source = summed();
  await source.text();
  const carried = carryTrailers(source, post(site.url, new Blob(["a"])));
  assertEquals(await (await client.fetch(carried)).text(), "a1");
  const cloned = summed();
  await cloned.clone().text();
  const response = await client.fetch(cloned, { body: cloned.body });
  assertEquals(await response.text(), "a1");
});

// Node and Bun take a turn to tee a body, so there the copy is a stream.
Deno.test(
  "a clone of a string's Request follows a 307",
  { ignore: !IS_DENO },
  async () => {
    await using site = await startServer(echo);
    await using client = new Client();
    const request = post(`${site.url}moved`, "text");
    request.body;
    const response = await client.fetch(request.clone(), { proxy: false });
    assertEquals(await response.text(), "text");
  },
);

Deno.test("a chunk that is one byte short is not mended with its own CR", () => {
  const client = new Http1Connection("client");
  client.sendRequest({
    method: "GET",
    scheme: "",
    authority: "a",
    path: "/",
    fields: [],
  });
  const text =
    "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n5\r\nabcd\r\n0\r\n\r\n";
  client.receive(new TextEncoder().encode(text));
  assertThrows(
    () => {
      while (client.next());
    },
    Error,
    "one byte shorter",
  );
});
