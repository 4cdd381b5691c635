// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects } from "@std/assert";
import { settle, testHosts, until } from "../../_testing/hosts.ts";
import { aborted, manualBody } from "../../_testing/streams.ts";
import { parseHttpDate, parseStrictDate } from "../_common/http_date.ts";
import { cache, HttpError, stack } from "../mod.ts";

const URL = "http://localhost/";
const DAY = 86_400_000;
const control = (value, more = {}) => ({ "cache-control": value, ...more });
const FRESH = control("max-age=600");
/** A hundred seconds past its lifetime on arrival. */
const stale = (directives, more = {}) =>
  control(`max-age=100, ${directives}`, { age: "200", ...more });
const reply = (body, headers, status = 200) =>
  new Response(body, { status, headers });
const date = (offset) => new Date(Date.now() + offset).toUTCString();
const turn = () => new Promise((resolve) => setImmediate(resolve));

/** A cache before an origin whose every request waits in `calls` for a reply. */
function setUp(options?) {
  const calls = [];
  const send = stack().use(cache({ joinTimeout: Infinity, ...options }))
    .wrap((request) =>
      new Promise((resolve, reject) => calls.push({ request, resolve, reject }))
    );
  const get = (headers?, path = "") => settle(send(URL + path, { headers }));
  async function answer(index, outcome) {
    await until(() => calls[index]);
    if (outcome instanceof Error) calls[index].reject(outcome);
    else calls[index].resolve(outcome);
  }
  /** One request that must reach the origin. */
  async function through(outcome, headers?, path?) {
    const answered = answer(calls.length, outcome);
    try {
      return await get(headers, path);
    } finally {
      await answered;
    }
  }
  const dispose = () => send.close();
  return { calls, send, get, answer, through, [Symbol.asyncDispose]: dispose };
}

Deno.test("the refusal of one caller's range is not given to the next", async () => {
  assert(!await isReused(FRESH, {}, 416));
  assert(!await isReused(FRESH, {}, 412));
});

/** Whether a second request is answered from the cache. */
async function isReused(headers, options?, status = 200) {
  let count = 0;
  const send = stack().use(cache(options)).wrap(() => {
    const response = reply(`${++count}`, headers, Math.min(status, 599));
    return Object.defineProperty(response, "status", { value: status });
  });
  await settle(send(URL));
  return (await settle(send(URL))).text === "1";
}

testHosts(
  "conditions and ranges are answered from the cache",
  async (start) => {
    let count = 0;
    const modified = date(-DAY);
    const headers = {
      ...FRESH,
      etag: '"1"',
      "last-modified": modified,
      "content-digest": "x",
    };
    await using host = await start(
      cache()(() => (count++, reply("0123456789", headers))),
    );
    const cases = [
      [{}, 200, "0123456789"],
      [{ "if-none-match": '"0", W/"1"' }, 304, ""],
      [{ "if-none-match": '"0"', "if-modified-since": modified }, 200],
      [{ "if-modified-since": modified }, 304, ""],
      [{ "if-modified-since": date(-2 * DAY) }, 200],
      [{ range: "bytes=2-4" }, 206, "234", "bytes 2-4/10"],
      [{ range: "bytes=-1", "if-range": '"1"' }, 206, "9", "bytes 9-9/10"],
      [{ range: "bytes=-1", "if-range": '"0"' }, 200],
      [{ range: "bytes=0-0,2-2" }, 200],
      [{ range: "bytes=10-" }, 416, "Range Not Satisfiable\n", "bytes */10"],
    ];
    for (const [headers, status, text = "0123456789", range = null] of cases) {
      const got = await settle(host.raw("/", { headers }));
      assertEquals(
        [got.status, got.text, got.headers.get("content-range")],
        [status, text, range],
      );
      assertEquals(got.headers.has("content-digest"), status === 200);
    }
    assertEquals(count, 1);
  },
);

Deno.test("a stored error is not narrowed, and a date stands in for last-modified", async () => {
  const { get, through } = setUp();
  await through(reply("gone", FRESH, 404));
  assertEquals((await get({ range: "bytes=0-0" })).status, 404);
  await through(reply("a", FRESH), {}, "a");
  assertEquals(
    (await get({ "if-modified-since": date(DAY) }, "a")).status,
    304,
  );
  assertEquals(
    (await get({ "if-modified-since": date(-DAY) }, "a")).status,
    200,
  );
});

Deno.test("a stale entry is validated with its own tag, and the caller's is checked after", async () => {
  const { calls, through } = setUp();
  const unchanged = () => reply(null, { "content-md5": "new" }, 304);
  await through(reply("old", { etag: '"1"', "content-md5": "old" }));
  const other = { "if-none-match": '"0"', "if-modified-since": date(0) };
  const { text, headers } = await through(unchanged(), other);
  assertEquals([text, headers.get("content-md5")], ["old", "old"]);
  assertEquals([...calls[1].request.headers], [["if-none-match", '"1"']]);
  const asks = (tag) => ({ "if-none-match": tag });
  assertEquals((await through(unchanged(), asks('"1"'))).status, 304);
  assertEquals((await through(unchanged(), { range: "bytes=1-" })).text, "ld");
  const changed = reply("new", { etag: '"2"' });
  assertEquals((await through(changed, asks('"2"'))).status, 304);
});

Deno.test("a stale entry answers at once while one request refreshes it", async () => {
  await using it = setUp();
  const { calls, get, answer, through } = it;
  await through(reply("old", stale("stale-while-revalidate=600")));
  const caller = new AbortController();
  const init = { signal: caller.signal, headers: { range: "bytes=1-" } };
  assertEquals((await settle(it.send(URL, init))).text, "ld");
  caller.abort();
  const body = manualBody();
  await answer(1, reply(body.stream, FRESH));
  await turn();
  assertEquals([(await get()).text, calls.length], ["old", 2]);
  assert(!calls[1].request.signal.aborted);
  assert(!calls[1].request.headers.has("range"));
  body.write("new");
  body.close();
  await turn();
  assertEquals([(await get()).text, calls.length], ["new", 2]);
});

Deno.test("a failed refresh keeps the entry, and one that may not be stored drops it", async () => {
  await using it = setUp();
  const { get, answer, through } = it;
  await through(reply("old", stale("stale-while-revalidate=600")));
  const outcomes = [
    new Error("lost"),
    reply("down", FRESH, 503),
    reply("secret", control("no-store")),
  ];
  for (const [index, outcome] of outcomes.entries()) {
    assertEquals((await get()).text, "old");
    await answer(index + 1, outcome);
    await turn();
  }
  assertEquals((await through(reply("new"))).text, "new");
});

Deno.test("refreshes are limited in number, and closing aborts them", async () => {
  const requests = [];
  let hang = false;
  const send = stack().use(cache()).wrap((request) => {
    if (!hang) return reply("old", stale("stale-while-revalidate=600"));
    requests.push(request);
    return new Promise(() => {});
  });
  for (hang of [false, true]) {
    for (let i = 0; i < 300; i++) await settle(send(URL + i));
  }
  assertEquals(requests.length, 256);
  await send.close();
  await Promise.all(requests.map(({ signal }) => aborted(signal)));
});

Deno.test("a stale entry is not used past its window, or when either side forbids it", async () => {
  const both = "stale-while-revalidate=600, stale-if-error=600";
  const cases = [
    [stale("stale-while-revalidate=50, stale-if-error=50")],
    [stale(`${both}, must-revalidate`)],
    [stale(`${both}, no-cache`)],
    [stale(`${both}, s-maxage=100`), {}, { shared: true }],
    [stale(both), control("no-cache")],
    [stale("stale-while-revalidate=600"), control("max-age=999")],
  ];
  for (const [headers, asked, options] of cases) {
    await using it = setUp(options);
    await it.through(reply("old", headers));
    assertEquals((await it.through(reply("", {}, 503), asked)).status, 503);
  }
});

Deno.test("stale-if-error covers errors and 5xx, and nothing else", async () => {
  const { through, send, answer, calls } = setUp();
  await through(reply("old", stale("stale-if-error=600")));
  for (const failure of [new Error("lost"), reply("down", FRESH, 502)]) {
    assertEquals((await through(failure)).text, "old");
  }
  assertEquals((await through(reply("", {}, 501))).status, 501);

  const caller = new AbortController();
  const left = assertRejects(() => send(URL, { signal: caller.signal }));
  await until(() => calls[4]);
  caller.abort();
  await answer(4, caller.signal.reason);
  await left;
  await assertRejects(() => through(new HttpError(403)), HttpError);

  await through(reply("old", stale("public")), {}, "a");
  const lenient = control("stale-if-error=600");
  assertEquals((await through(new Error("lost"), lenient, "a")).text, "old");
});

Deno.test("a server reports the error that a stale entry covered up", async () => {
  const reported = [];
  const replies = [reply("old", stale("stale-if-error=600"))];
  const app = stack().use(cache())
    .run(() => replies.pop() ?? Promise.reject("down"));
  const info = { reportError: (error) => reported.push(error) };
  for (const _ of "12") await settle(app(new Request(URL), info));
  assertEquals(reported, ["down"]);
});

Deno.test("concurrent misses share one request, even if no body is read yet", async () => {
  const { calls, send, answer } = setUp();
  const all = Promise.all([send(URL), send(URL), send(URL)]);
  await answer(0, reply(ReadableStream.from([Uint8Array.of(97)]), FRESH));
  const texts = await Promise.all((await all).map((it) => it.text()));
  assertEquals([texts, calls.length], [["a", "a", "a"], 1]);
});

Deno.test("those who wait get only what the cache would give them", async () => {
  const { calls, get, answer } = setUp();
  const varied = (text) => reply(text, { ...FRESH, vary: "accept-language" });
  const language = (name) => get({ "accept-language": name });
  const all = Promise.all([
    language("en, fr"),
    get({ cookie: "user=2" }),
    get(control("no-cache", { "accept-language": "it" })),
    ...["EN,fr", "de", "de"].map(language),
  ]);
  await until(() => calls.length === 3);
  for (const [index, text] of ["en", "user", "it", "de"].entries()) {
    await answer(index, varied(text));
  }
  assertEquals(
    [(await all).map(({ text }) => text), calls.length],
    [["en", "user", "it", "en", "de", "de"], 4],
  );
});

Deno.test("requests stop waiting for each other once a response is of no use to others", async () => {
  const endless = (size) =>
    new ReadableStream({ pull: (it) => it.enqueue(new Uint8Array(size)) });
  const responses = [
    reply("a", control("no-store")),
    reply(manualBody().stream, { etag: '"1"' }),
    reply(manualBody().stream, { ...FRESH, "content-length": "9999" }),
    reply(endless(5000), FRESH),
    reply(endless(0), FRESH),
  ];
  for (const response of responses) {
    const { calls, send, answer } = setUp({ maxEntrySize: 9000 });
    const [first] = [send(URL), send(URL), send(URL)];
    await answer(0, response);
    await until(() => calls.length === 3);
    send(URL);
    await until(() => calls.length === 4);
    await (await first).body.cancel();
  }
});

Deno.test("when the first request fails, one of those who waited takes over", async () => {
  const cut = manualBody();
  cut.fail(new Error("cut"));
  for (const failure of [new Error("lost"), reply(cut.stream, FRESH)]) {
    const { calls, get, answer } = setUp();
    const all = Promise.all([assertRejects(() => get()), get(), get()]);
    await answer(0, failure);
    await answer(1, reply("b", FRESH));
    const [, second, third] = await all;
    assertEquals([second.text, third.text, calls.length], ["b", "b", 2]);
  }
});

Deno.test("no request waits for more than two others", async () => {
  const { calls, send, answer } = setUp();
  for (const _ of "12345") send(URL);
  for (const index of [0, 1]) await answer(index, reply("", {}, 503));
  await until(() => calls.length === 5);
});

Deno.test("a wait ends at its timeout, at an abort, and at a write", async () => {
  for (const joinTimeout of [0, 5]) {
    const { calls, send } = setUp({ joinTimeout });
    for (const _ of "123") send(URL);
    await until(() => calls.length === 3);
  }
  const { calls, send, answer } = setUp();
  const caller = new AbortController();
  send(URL);
  const leaving = send(URL, { signal: caller.signal });
  send(URL);
  await turn();
  caller.abort(new Error("Left"));
  await assertRejects(() => leaving, Error, "Left");
  send(URL, { method: "PUT" });
  await answer(1, reply(""));
  await until(() => calls.length === 3);
});

Deno.test("the oldest of too many open requests is no longer waited for", async () => {
  const { calls, send } = setUp();
  for (let i = 0; i <= 1024; i++) send(URL + i);
  send(`${URL}0`);
  await until(() => calls.length === 1026);
});

Deno.test("a URL keeps at most 32 variants", async () => {
  let count = 0;
  const send = stack().use(cache()).wrap(() => reply(`${++count}`, FRESH));
  const get = async (cookie) =>
    (await settle(send(URL, { headers: { cookie } }))).text;
  for (let user = 1; user <= 33; user++) await get(user);
  assertEquals([await get(2), await get(1)], ["2", "34"]);
});

Deno.test("a lifetime is guessed only on request, and only where none is stated", async () => {
  const old = { "last-modified": date(-DAY) };
  const cases = [
    [old, true],
    [{ ...old, age: "9000" }, false],
    [{ "last-modified": date(-100 * DAY), age: "90000" }, false],
    [{ ...old, expires: "0" }, false],
    [{ ...old, ...control("max-age=0") }, false],
    [old, false, 500],
    [{ ...old, ...control("public") }, true, 500],
    [{}, false],
  ];
  for (const [headers, reused, status] of cases) {
    const got = await isReused(headers, { heuristic: true }, status);
    assertEquals(got, reused, JSON.stringify(headers));
  }
  assertEquals(await isReused(old), false);
});

Deno.test("odd ages, dates and statuses are read with caution", async () => {
  const cases = [
    [{ ...FRESH, age: "abc" }, true],
    [{ ...FRESH, age: "0, 700" }, true],
    [{ ...FRESH, age: "700.5" }, false],
    [{ expires: date(DAY).replace("GMT", "UTC") }, false],
    [control("max-age=600, must-understand"), true],
    [control("max-age=600, must-understand"), false, 599],
    [FRESH, false, 999],
  ];
  for (const [headers, reused, status] of cases) {
    const got = await isReused(headers, {}, status);
    assertEquals(got, reused, JSON.stringify(headers));
  }
});

Deno.test("a date is one of the three forms of HTTP, and a real one", () => {
  const time = Date.UTC(2044, 10, 6, 8, 49, 37);
  const cases = [
    ["Sun, 06 Nov 2044 08:49:37 GMT", time, time],
    ["SUNDAY, 06-nov-44 08:49:37 gmt", time, time],
    ["Sun Nov  6 08:49:37 2044", time, time],
    ["Sunday, 06-Nov-94 08:49:37 GMT", 784111777000, 784111777000],
    ["Sun, 6-Nov-2044 08:49:37 UTC", NaN, time],
    ["Sun, 31 Nov 2044 08:49:37 GMT", NaN, NaN],
    ["Sun, 06 Nov 2044 24:49:37 GMT", NaN, NaN],
    ["Sun, 06 Nov 2044 08:49:37 EST", NaN, NaN],
  ];
  for (const [text, ...expected] of cases) {
    assertEquals([parseStrictDate(text), parseHttpDate(text)], expected, text);
  }
});

Deno.test("a refresh that hangs is aborted, and a later request starts another", async () => {
  await using it = setUp();
  await it.through(reply("old", stale("stale-while-revalidate=600")));
  const real = globalThis.setTimeout;
  using _ = { [Symbol.dispose]: () => void (globalThis.setTimeout = real) };
  globalThis.setTimeout = (run, time) => real(run, time === 60_000 ? 0 : time);
  await it.get();
  await until(() => it.calls[1].request.signal.aborted);
  await turn();
  await it.get();
  assertEquals(it.calls.length, 3);
});

Deno.test("a response from another URL, or for another user, is not reused", async () => {
  const { through, get } = setUp({ shared: true });
  const moved = Object.defineProperty(reply("1", FRESH), "redirected", {
    value: true,
  });
  await through(moved);
  assertEquals((await through(reply("2", FRESH))).text, "2");
  assertEquals((await through(reply("3"), { "x-api-key": "k" })).text, "3");
  const login = { authorization: "a" };
  await through(reply("4", FRESH), login);
  assertEquals(
    (await through(reply("5", control("max-age=600, public")), login)).text,
    "5",
  );
  assertEquals((await get(login)).text, "5");
});

Deno.test("a response larger than the whole cache pushes nothing out", async () => {
  const { through, send } = setUp({ maxSize: 500 });
  await through(reply("small", FRESH));
  await through(reply("x".repeat(500), FRESH), {}, "large");
  const headers = control("only-if-cached");
  assertEquals((await settle(send(URL, { headers }))).text, "small");
});

Deno.test("nobody waits for a miss that has a range or a condition", async () => {
  for (const headers of [{ range: "bytes=0-0" }, { "if-none-match": '"1"' }]) {
    await using origin = setUp();
    const both = Promise.all([origin.get(headers), origin.get(headers)]);
    await origin.answer(1, reply(null, {}, 304));
    await origin.answer(0, reply(null, {}, 304));
    await both;
  }
});
