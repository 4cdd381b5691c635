// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import {
  apiKey,
  basicAuth,
  bearerAuth,
  cache,
  credentials,
  limiter,
  stack,
  timeout,
} from "./mod.ts";

const URL = "http://localhost/";
const PUBLIC = "public, max-age=600";

/** A page that names its reader, and counts how often it was made. */
function pageOf(header, control = PUBLIC, more = {}) {
  const page = ({ headers }) => {
    page.count++;
    return new Response(`for ${headers.get(header)}`, {
      headers: { "cache-control": control, ...more },
    });
  };
  return Object.assign(page, { count: 0 });
}

const get = (app, headers?, path = "") =>
  settle(app(new Request(URL + path, { headers })));
const guard = () => apiKey({ header: "x-token", keys: ["ann", "bob"] });
const [ANN, BOB] = [{ "x-token": "ann" }, { "x-token": "bob" }];

testHosts(
  "a handler's cache is shared unless told otherwise",
  async (start) => {
    for (const [shared, second] of [[undefined, "bob"], [false, "ann"]]) {
      const page = pageOf("x-token", "private, max-age=60");
      await using host = await start(cache({ shared })(page));
      await settle(host.fetch("/", { headers: ANN }));
      const { text } = await settle(host.fetch("/", { headers: BOB }));
      assertEquals(text, `for ${second}`);
    }
    const page = pageOf("x-token", "max-age=0, s-maxage=60");
    await using host = await start(cache()(page));
    for (const _ of "12") await settle(host.fetch());
    assertEquals(page.count, 1);
  },
);

Deno.test("around fetch, a private response answers only the same headers", async () => {
  for (const [shared, count] of [[undefined, 2], [false, 1]]) {
    const page = pageOf("x-token", "private, max-age=60");
    const send = stack().use(cache({ shared })).wrap(page);
    for (const headers of [ANN, BOB, ANN, { ...BOB, traceparent: "1" }]) {
      await get(send, headers);
    }
    assertEquals(page.count, count);
  }
});

Deno.test("a cache outside a guard answers nobody in its place", async () => {
  const rebuilding = (next) => async (request) => {
    const { url, headers } = request;
    const response = await next(new Request(url, { headers }));
    return new Response(response.body, response);
  };
  const guarded = (page) => stack().use(guard()).run(page);
  const orders = [
    (page) => cache()(guard()(page)),
    (page) => cache({ shared: false })(guard()(page)),
    (page) => cache()(cache()(guard()(page))),
    (page) => cache()(guard()(cache()(page))),
    (page) => cache()(rebuilding(guard()(page))),
    (page) => cache()(timeout()(limiter()(guard()(page)))),
    (page) =>
      stack().use(cache()).mount("/a", guarded(page), { strip: true }).run(),
    (page) => stack().use(cache()).use(guard(), { paths: ["/a"] }).run(page),
    (page) => stack().use(cache()).wrap(guarded(page)),
  ];
  const stale = "max-age=0, stale-while-revalidate=600, stale-if-error=600";
  for (const order of orders) {
    for (const control of [PUBLIC, stale]) {
      const app = order(pageOf("x-token", control, { etag: '"1"' }));
      const statuses = async (...all) =>
        (await Promise.all(all.map((headers) => get(app, headers, "a"))))
          .map(({ status }) => status);
      const lenient = { "cache-control": "max-stale" };
      assertEquals(await statuses(ANN, {}), [200, 401], String(order));
      assertEquals(await statuses(ANN), [200]);
      assertEquals(await statuses({}, lenient), [401, 401], String(order));
    }
  }
});

Deno.test("a credential that was revoked gets nothing from a cache", async () => {
  const kinds = [
    [apiKey, { "x-api-key": "k" }],
    [bearerAuth, { authorization: "Bearer k" }],
    [basicAuth, { authorization: `Basic ${btoa("a:k")}` }],
  ];
  for (const [kind, headers] of kinds) {
    let valid = true;
    const app = cache()(kind({ verify: () => valid })(pageOf("host")));
    assertEquals((await get(app, headers)).status, 200);
    valid = false;
    assertEquals((await get(app, headers)).status, 401);
  }
});

Deno.test("a stale entry does not stand in for a guard that fails", async () => {
  const page = pageOf("host", "max-age=0, stale-if-error=600");
  let inner = page;
  const app = cache()((request, info) => inner(request, info));
  await get(app);
  inner = guard()(() => Promise.reject(new Error("down")));
  await assertRejects(() => get(app, ANN));
});

Deno.test("paths that no guard covers are still cached", async () => {
  const page = pageOf("host");
  const app = stack().use(cache()).use(guard(), { paths: ["/a"] }).run(page);
  for (const _ of "12") await get(app, {}, "b");
  assertEquals(page.count, 1);
});

testHosts("a cache inside a guard keeps its callers apart", async (start) => {
  const page = pageOf("x-token");
  await using host = await start(
    stack().use(guard()).use(timeout()).use(cache()).run(page),
  );
  for (const headers of [ANN, BOB, ANN, BOB]) {
    const { text } = await settle(host.fetch("/", { headers }));
    assertEquals(text, `for ${headers["x-token"]}`);
  }
  assertEquals(page.count, 2);
});

Deno.test("a refresh keeps the callers of an inner cache apart too", async () => {
  let control = "max-age=0, stale-while-revalidate=600";
  let count = 0;
  const app = stack().use(guard()).use(cache()).use(cache())
    .run((request) => (count++, pageOf("x-token", control)(request)));
  await get(app, ANN);
  control = PUBLIC;
  await get(app, ANN);
  await until(() => count === 2);
  await new Promise((resolve) => setImmediate(resolve));
  assertEquals((await get(app, BOB)).text, "for bob");
});

Deno.test("one cache in two places does not carry a page past a guard", async () => {
  const both = cache();
  const page = pageOf("x-token");
  const [open, closed] = [both(page), both(guard()(page))];
  await get(open);
  assertEquals((await get(closed)).status, 401);

  const send = stack().use(both).wrap(pageOf("x-token"));
  await get(send, ANN, "b");
  assertEquals((await get(closed, {}, "b")).status, 401);
});

Deno.test("credentials on either side of a cache keep users apart", async () => {
  const signed = (apiKey) =>
    credentials({ origin: URL, header: "x-token", apiKey });
  let user;
  const layers = () => [cache(), signed(() => user)];
  for (const [outer, inner] of [layers(), layers().reverse()]) {
    const send = stack().use(outer).use(inner).wrap(pageOf("x-token"));
    for (user of ["ann", "bob"]) {
      assertEquals((await get(send)).text, `for ${user}`);
    }
  }
  const [both, page] = [cache(), pageOf("x-token")];
  for (const name of ["ann", "bob"]) {
    const send = stack().use(both).use(signed(name)).wrap(page);
    for (const _ of "12") assertEquals((await get(send)).text, `for ${name}`);
  }
  assertEquals(page.count, 2);
});

Deno.test("stacks around fetch share one cache's entries", async () => {
  const [both, page] = [cache(), pageOf("host")];
  for (const _ of "12") await get(stack().use(both).wrap(page));
  assertEquals(page.count, 1);
});

Deno.test("a guard is seen through a layer that calls next from another context", async () => {
  const jobs = [];
  const queue = (next) => (request, info) =>
    new Promise((resolve) => jobs.push(() => resolve(next(request, info))));
  const app = stack().use(cache()).use(queue).use(guard())
    .run(pageOf("x-token"));
  const statuses = [];
  for (const headers of [ANN, {}]) {
    let answer;
    get(app, headers).then((it) => answer = it);
    await until(() => (jobs.shift()?.(), answer));
    statuses.push(answer.status);
  }
  assertEquals(statuses, [200, 401]);
});

Deno.test("a guard's header keeps entries apart behind a layer that rebuilds the request", async () => {
  const rebuild = (next) => (request, info) => next(new Request(request), info);
  const app = stack().use(guard()).use(rebuild).use(cache())
    .run(pageOf("x-token"));
  await get(app, ANN);
  assertEquals((await get(app, BOB)).text, "for bob");
});

Deno.test("a page is kept although its handler calls a backend with a token", async () => {
  const page = pageOf("x-none");
  const backend = stack()
    .use(credentials({ origin: URL, bearer: () => "token" }))
    .wrap((request) => Promise.resolve(page(request)));
  const app = stack().use(cache()).run(() => backend(URL));
  await get(app);
  await get(app);
  assertEquals(page.count, 1);
});
