// @ts-nocheck: tests need no types
import { assertEquals, assertNotEquals } from "@std/assert";
import { settle, testHosts } from "../_testing/hosts.ts";
import { manualBody } from "../_testing/streams.ts";
import { conditional } from "./mod.ts";

const [BEFORE, AT] = [
  "Sat, 05 Nov 1994 08:49:37 GMT",
  "Sun, 06 Nov 1994 08:49:37 GMT",
];

testHosts(
  "preconditions are judged in the order of RFC 9110",
  async (start) => {
    await using host = await start(
      conditional()(() =>
        new Response("body", {
          headers: { etag: '"a,b"', "last-modified": AT, "set-cookie": "a=1" },
        })
      ),
    );
    const cases: [Record<string, string>, number][] = [
      [{ "if-none-match": '"x", W/"a,b"' }, 304],
      [{ "if-none-match": "*" }, 304],
      [{ "if-none-match": '"a"', "if-modified-since": AT }, 200],
      [{ "if-modified-since": AT }, 304],
      [{ "if-modified-since": "Sunday, 06-Nov-94 08:49:37 GMT" }, 304],
      [{ "if-modified-since": "Sun Nov  6 08:49:37 1994" }, 304],
      [{ "if-modified-since": BEFORE }, 200],
      [{ "if-modified-since": "2030" }, 200],
      [{ "if-match": '"a,b"', "if-unmodified-since": BEFORE }, 200],
      [{ "if-match": 'W/"a,b"', "if-none-match": "*" }, 412],
      [{ "if-unmodified-since": BEFORE }, 412],
      [{ "if-unmodified-since": AT }, 200],
    ];
    for (const [headers, expected] of cases) {
      const got = await settle(host.fetch("/", { headers }));
      assertEquals(got.status, expected, JSON.stringify(headers));
      assertEquals(got.headers.getSetCookie(), ["a=1"]);
    }
    const post = host.fetch("/", {
      method: "POST",
      headers: { "if-none-match": "*" },
    });
    assertEquals((await settle(post)).status, 200);
  },
);

testHosts(
  "a whole body gets a tag, and a stream is not held back for one",
  async (start) => {
    const body = manualBody();
    await using host = await start(
      conditional()(({ url }) =>
        new Response(url.endsWith("stream") ? body.stream : url)
      ),
    );
    const tagOf = async (path: string) =>
      (await settle(host.fetch(path))).headers.get("etag")!;
    assertNotEquals(await tagOf("/a"), await tagOf("/b"));
    const headers = { "if-none-match": await tagOf("/a") };
    assertEquals((await settle(host.fetch("/a", { headers }))).status, 304);
    body.write("a");
    const response = await host.fetch("/stream");
    assertEquals(response.headers.get("etag"), null);
    body.write("b");
    body.close();
    assertEquals(await response.text(), "ab");
  },
);

testHosts("the body that a 304 replaces is cancelled", async (start) => {
  const body = manualBody();
  await using host = await start(
    conditional()(() =>
      new Response(body.stream, { headers: { etag: '"a"' } })
    ),
  );
  assertEquals(
    (await settle(host.fetch("/", { headers: { "if-none-match": '"a"' } })))
      .status,
    304,
  );
  await body.cancelled;
});

Deno.test("a stream is gathered for a tag only up to a size and a count of chunks", async () => {
  for (
    const [count, size, tagged] of [[200, 1, true], [300, 1, false], [
      3,
      2 ** 20,
      false,
    ]]
  ) {
    const chunks = Array(count).fill(new Uint8Array(size));
    const app = conditional()(() => new Response(ReadableStream.from(chunks)));
    const response = await app(new Request("http://a/"), {});
    assertEquals([
      response.headers.has("etag"),
      (await response.bytes()).length,
    ], [tagged, count * size]);
  }
});
