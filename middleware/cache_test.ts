// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { settle } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import { manualBody } from "../_testing/streams.ts";
import { readTrailers, withTrailers } from "../http/mod.ts";
import {
  cache,
  type CacheOptions,
  compress,
  conditional,
  mock,
  stack,
} from "./mod.ts";

const URL = "http://localhost/";
const control = (value: string, more = {}) => ({
  "cache-control": value,
  ...more,
});
const FRESH = control("max-age=600");
const STALE = control("max-age=600", { age: "700" });

/** A server whose answers count up, so that a repeat shows a hit. */
function setUp(headers: HeadersInit, options?: CacheOptions, status = 200) {
  let count = 0;
  const send = stack().use(cache(options)).wrap(() =>
    new Response(String(++count), { status, headers })
  );
  const get = async (path = "", init?: RequestInit) =>
    Number(await (await send(URL + path, init)).text());
  return Object.assign(get, { send });
}

testSenders(
  "a compressed response is kept, revalidated and replaced",
  async (sender) => {
    const seen: number[] = [];
    let text = "a".repeat(2000);
    await using host = await startServer(
      stack().use((next) => async (request, info) => {
        const response = await next(request, info);
        seen.push(response.status);
        return response;
      }).use(compress()).use(conditional())
        .run(() =>
          new Response(text, {
            headers: { ...FRESH, "set-cookie": `n=${seen.length}` },
          })
        ),
    );
    await using send = stack().use(cache()).wrap(sender);
    async function get(init?: RequestInit) {
      const response = await send(host.url, init);
      assertEquals([response.status, response.url, await response.text()], [
        200,
        host.url,
        text,
      ]);
      assertEquals(response.headers.get("content-encoding"), null);
      return response.headers.getSetCookie();
    }
    assertEquals([await get(), await get()], [["n=0"], []]);
    assertEquals(await get({ cache: "no-cache" }), ["n=1"]);
    text = "b".repeat(2000);
    await get({ headers: control("max-age=0") });
    await get();
    assertEquals(seen, [200, 304, 200]);
  },
);

Deno.test("a response's headers decide whether it is used again", async () => {
  const soon = new Date(Date.now() + 600_000).toUTCString();
  const cases: [Record<string, string>, boolean, CacheOptions?, number?][] = [
    [FRESH, true],
    [control('Private="a, no-store", MAX-AGE="600"'), true],
    [{ expires: soon }, true],
    [FRESH, true, {}, 404],
    [control("max-age=0, s-maxage=600"), true, { shared: true }],
    [control("max-age=0, s-maxage=600"), false],
    [control("max-age=600, private"), false, { shared: true }],
    [{}, false],
    [STALE, false],
    [{ ...FRESH, date: "Sun, 06 Nov 1994 08:49:37 GMT" }, false],
    [{ expires: "0" }, false],
    [control("max-age=0", { expires: soon }), false],
    [control("max-age=ten"), false],
    [control("max-age=600, no-store"), false],
    [control("max-age=600, no-cache"), false],
    [{ ...FRESH, vary: "*" }, false],
    [FRESH, false, {}, 206],
  ];
  for (const [headers, hit, options, status] of cases) {
    const get = setUp(headers, options, status);
    assertEquals(
      [await get(), await get("#part")],
      [1, hit ? 1 : 2],
      JSON.stringify(headers),
    );
  }
});

Deno.test("a request's directives are obeyed", async () => {
  const cases: [HeadersInit, RequestInit, boolean][] = [
    [FRESH, { headers: control("no-store") }, false],
    [FRESH, { headers: { pragma: "no-cache" } }, false],
    [FRESH, { headers: control("min-fresh=700") }, false],
    [FRESH, { headers: { "if-match": "*" } }, false],
    [FRESH, { cache: "reload" }, false],
    [STALE, { headers: control("max-stale=500") }, true],
    [STALE, { headers: control("max-stale=5") }, false],
    [STALE, { cache: "force-cache" }, true],
    [control("max-age=1, must-revalidate", { age: "9" }), {
      headers: control("max-stale"),
    }, false],
  ];
  for (const [headers, init, hit] of cases) {
    const get = setUp(headers);
    assertEquals(
      [await get(), await get("", init)],
      [1, hit ? 1 : 2],
      JSON.stringify(init),
    );
  }
  assertEquals(
    (await setUp(FRESH).send(URL, { headers: control("only-if-cached") }))
      .status,
    504,
  );
});

Deno.test("an entry ages, and goes stale", async () => {
  const { now } = Date;
  using _ = { [Symbol.dispose]: () => void (Date.now = now) };
  let time = now();
  Date.now = () => time;
  const get = setUp(FRESH);
  await get();
  time += 599_000;
  assertEquals((await get.send(URL)).headers.get("age"), "599");
  time += 1000;
  assertEquals(await get(), 2);
});

Deno.test("variants and users are kept apart", async () => {
  const get = setUp({ ...FRESH, vary: "Accept-Language" });
  const all = [{}, { "accept-language": "de" }, { authorization: "a" }, {
    authorization: "b",
  }, { cookie: "c" }];
  for (let round = 0; round < 2; round++) {
    for (const [index, headers] of all.entries()) {
      assertEquals(
        await get("", { headers: headers as HeadersInit }),
        index + 1,
      );
    }
  }
});

Deno.test("the least recently used goes first, by count and by size", async () => {
  for (const options of [{ maxEntries: 2 }, { maxSize: 260 }]) {
    const type = { "content-type": "text/plain;charset=UTF-8" };
    const get = setUp({ ...FRESH, ...type }, options);
    const answers = [];
    for (const path of "abacab") answers.push(await get(path));
    assertEquals(answers, [1, 2, 1, 3, 1, 4]);
  }
  const get = setUp(FRESH, { maxEntrySize: 0 });
  assertEquals([await get(), await get()], [1, 2]);
});

Deno.test("a write drops the entry, even one that is still on its way", async () => {
  const get = setUp({ ...FRESH, "content-location": "/b" });
  assertEquals([await get("a"), await get("b"), await get("c")], [1, 2, 3]);
  const early = await get.send(`${URL}d`);
  await get("a", { method: "PUT" });
  await get("d", { method: "DELETE" });
  await early.text();
  assertEquals(
    [await get("a"), await get("b"), await get("c"), await get("d")],
    [7, 8, 3, 9],
  );
  await get.send.close();
  assertEquals(await get("c"), 10);
});

Deno.test("a 304 renews an entry only if it is about that entry", async () => {
  const reply = (body: string | null, etag: string, more = {}) =>
    new Response(body, {
      status: body ? 200 : 304,
      headers: { etag, ...more },
    });
  const server = mock({
    "/": [
      reply("old", '"1"'),
      reply(null, '"2"'),
      reply("new", '"2"'),
      reply(null, 'W/"2"', FRESH),
    ],
  });
  const send = stack().use(cache()).use(server).wrap();
  for (const text of ["old", "new", "new", "new"]) {
    assertEquals((await settle(send(URL))).text, text);
  }
  assertEquals(server.requests.map((it) => it.headers.get("if-none-match")), [
    null,
    '"1"',
    null,
    '"2"',
  ]);
});

Deno.test("a body streams through, and is kept only whole, with its trailers", async () => {
  const bodies = [manualBody(), manualBody(), manualBody()];
  const server = mock({
    "/": bodies.map(({ stream }) => () =>
      withTrailers(new Response(stream, { headers: FRESH }), { "x-sum": "3" })
    ),
  });
  const send = stack().use(cache()).use(server).wrap();
  for (const body of bodies) body.write("a");
  await (await send(URL)).body!.cancel();
  const reader = (await send(URL)).body!.getReader();
  await reader.read();
  bodies[1].fail(new Error("cut"));
  await assertRejects(() => reader.read(), Error, "cut");
  bodies[2].close();
  for await (const chunk of (await send(URL)).body!) chunk.fill(0);
  const hit = await send(URL);
  assertEquals([await hit.text(), (await readTrailers(hit)).get("x-sum")], [
    "a",
    "3",
  ]);
  assertEquals(server.requests.length, 3);
});
