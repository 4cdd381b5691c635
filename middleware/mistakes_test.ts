// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Hono } from "hono";
import { settle, testHosts } from "../_testing/hosts.ts";
import { decodeQuery, readForm } from "../url/mod.ts";
import * as m from "./mod.ts";

const origin = "https://a.example";
const root = import.meta.dirname;
const use = (...args) => m.stack().use(...args).run();

function assertAdvice(cases) {
  for (const [make, advice] of cases) {
    assertThrows(make, TypeError, advice, String(make));
  }
}

Deno.test("another library's name for a guard, or a near miss, gets the right one", () =>
  assertAdvice([
    [() => m.cors({ origin }), "use origins"],
    [() => m.cors({ origin: () => false }), "use origins"],
    [() => m.cors({ allow_origins: [origin] }), "use origins"],
    [() => m.cors({ allowedOrigin: origin }), "use origins"],
    [() => m.cors({ orgins: [origin] }), "use origins"],
    [() => m.cors({ allowMethods: ["GET"] }), "use methods"],
    [() => m.cors({ allowedHeaders: [] }), "use headers"],
    [() => m.apiKey({ key: "k" }), "use keys"],
    [() => m.apiKey({ keys: ["k"], headerName: "x" }), "use header"],
    [() => m.apiKey({ keys: ["k"], path: "/api" }), "use paths"],
    [() => m.bearerAuth({ token: "t" }), "use tokens"],
    [() => m.bearerAuth({ tokens: ["t"], verifyToken() {} }), "use verify"],
    [() => m.basicAuth({ username: "a", password: "b" }), "use users"],
    [() => m.bodyLimit({ limit: "1kb" }), "use maxSize"],
    [() => m.bodyLimit({ maxsize: 1 }), "use maxSize"],
    [() => m.timeout({ ms: 1 }), "use duration"],
    [() => m.limiter({ concurrency: 1 }), "use maxActive"],
    [() => m.limiter({ windowMs: 1 }), "not over time"],
    [() => m.limiter({ maxQueue: 1 }), "use maxQueued"],
    [() => m.cache({ max: 1 }), "use maxEntries"],
    [() => m.cache({ isShared: true }), "use shared"],
    [() => m.retry({ maxRetries: 0 }), "use retries"],
    [() => m.requestId({ trustProxy: false }), "use trust"],
    [() => m.errorHandler({ onError() {} }), "use respond"],
    [() => m.credentials({ origin, token: "t" }), "use bearer"],
    [() => m.credentials({ origin, bearer: "t", paths: ["/"] }), "{ paths }"],
    [() => m.staticFiles({ fsRoot: root }), "use root"],
    [() => m.staticFiles({ root, paths: ["/a"] }), "prefix"],
    [() => m.staticFiles({ root, urlRoot: "a" }), "use prefix"],
    [() => m.securityHeaders({ contentSecurityPolicy: {} }), "{ headers:"],
    [() => m.securityHeaders({ "x-frame-options": "DENY" }), "{ headers:"],
    [() => m.securityHeaders({ headers: { hsts: "a" } }), "{ headers:"],
    [() => m.securityHeaders({ headers: { a: {} } }), "{ headers:"],
    [() => m.faults({ errorRate: 1, path: "/x" }), "use paths"],
    [() => use(m.cors(), { prefix: "/api" }), "use paths"],
    [() => m.stack().mount("/", m.okay, { stripPrefix: true }), "use strip"],
    [() => decodeQuery("", { depth: 1 }), "use maxKeyParts"],
  ]));

Deno.test("Hono's cache keys and Koa's limits are not ignored", async () => {
  assertAdvice([
    [() => m.cache({ vary: ["x-tenant"] }), "a vary header"],
    [() => m.cache({ keyGenerator() {} }), "a vary header"],
    [() => m.bodyLimit({ jsonLimit: "1kb" }), "use maxSize"],
    [() => m.staticFiles({ root, allowedPath() {} }), "refuse paths"],
  ]);
  for (const options of [{ formLimit: 1 }, { formidable: {} }]) {
    await assertRejects(() => readForm(null, options), TypeError, "maxSize");
  }
});

Deno.test("a bare value in place of the options is refused, and not shown", () => {
  const names = Object.keys(m).filter((name) =>
    !/^(?:[A-Z].*|get.*|helloWorld|okay|notFound|stack|mock)$/.test(name)
  );
  assert(names.length > 15);
  for (const name of names) {
    for (const value of ["secret", ["secret"], 1000, () => {}]) {
      const { message } = assertThrows(() => m[name](value), TypeError, name);
      assert(/must be an object/.test(message) && !/secret/.test(message));
    }
    assertThrows(() => m[name](Promise.resolve({})), TypeError, "await it");
    assertThrows(() => use(m[name]), TypeError, `use(${name}())`);
  }
});

Deno.test("a value of the wrong kind is refused, since it would count as on", () =>
  assertAdvice([
    [() => m.staticFiles({ root, dotfiles: "deny" }), "true or false"],
    [() => m.staticFiles({ root, followLinks: "false" }), "true or false"],
    [() => m.staticFiles({ root, index: ["a.html"] }), "one file's name"],
    [() => m.cors({ origins: [origin], credentials: "no" }), "true or false"],
    [() => m.requestId({ trust: "false" }), "true or false"],
    [() => m.logger({ query: "false" }), "true or false"],
    [() => m.cache({ heuristic: "false" }), "true or false"],
    [() => m.mock({}, { passThrough: "0" }), "true or false"],
    [() => m.cors({ methods: "GET" }), "give a list"],
    [() => m.retry({ statuses: 503 }), "give a list"],
  ]));

Deno.test("unknown options stay ignored, and so does another spelling of the default", async () => {
  const app = m.stack().use(m.cors({ origin: "*", colour: "red" }))
    .use(m.timeout({ duration: 1000, ms: 1 }))
    .use(m.staticFiles({ root, dotfiles: "allow" })).run(m.okay);
  const { headers } = await app(new Request("http://a/"));
  assertEquals(headers.get("access-control-allow-origin"), "*");
});

Deno.test("an everyday mistake in building a stack names its cause", () => {
  const guard = m.apiKey({ keys: ["k"] });
  assertAdvice([
    [() => use("/api", guard), "{ paths: [prefix] }"],
    [() => use(guard, "/api"), "{ paths: ... }"],
    [() => use(m.cors(), guard), "use() for each"],
    [() => use(Promise.resolve(guard)), "await it"],
    [() => use(() => guard), "call the factory"],
    [() => use(async (_context, next) => await next()), "Hono's and Express's"],
    [() => use(new Hono()), "its fetch"],
    [() => m.stack().run(Promise.resolve(m.okay)), "await it"],
    [() => m.stack().run(guard), "give it to use()"],
    [() => m.stack().mount("/a", m.stack()), "its run()"],
    [() => m.stack().mount("/a", m.staticFiles({ root })), "its own prefix"],
    [() => m.stack().mount("a", m.okay), 'start with "/"'],
    [() => m.stack().wrap(Promise.resolve({ fetch })), "await it"],
    [() => m.apiKey(), "{ keys: ... }"],
    [() => m.apiKey({ keys: [Promise.resolve("k")] }), "await it"],
  ]);
  assertThrows(() => m.staticFiles({ root: "/absent" }), Error, "Cannot serve");
});

Deno.test("a layer that gives no response is named, and not the layer around it", async () => {
  const cases = [
    [(_next) => async () => {}, "return missing"],
    [() => (next) => (request) => next(request), "factory must be called"],
  ];
  for (const [layer, advice] of cases) {
    for (const options of [{}, { paths: ["/"] }]) {
      const app = m.stack().use(m.cors()).use(layer, options).run();
      await assertRejects(
        () => app(new Request("http://a/")),
        TypeError,
        advice,
      );
    }
  }
});

Deno.test("other people's layers always get a promise from ours", async () => {
  const app = m.stack()
    .use((next) => (request, info) => next(request, info).catch(m.okay))
    .use(m.cors()).use(m.requestId())
    .run(() => {
      throw new Error("At once");
    });
  assertEquals((await app(new Request("http://a/"))).status, 200);
});

testHosts("a mounted folder without its slash is redirected", async (start) => {
  const files = m.staticFiles({ root, index: "mod.ts" });
  await using host = await start(
    m.stack().mount("/a/b", use(files), { strip: true }).run(),
  );
  const { status, headers } = await settle(host.fetch("/a/b?q=1"));
  assertEquals([status, headers.get("location")], [301, "./b/?q=1"]);
  assertEquals((await settle(host.fetch("/a/b/"))).status, 200);
});

Deno.test("released options that guard nothing still pass", () => {
  m.compress({ encoding: "gzip" });
  m.retry({ delay: 10, backoff: "exponential" });
  m.cache({ type: "memory" });
  m.logger({ path: "/var/log" });
  m.cors({ exposedHeaders: ["etag"] });
  m.securityHeaders({
    headers: { "permissions-policy": ["usb=()", "midi=()"] },
  });
});
