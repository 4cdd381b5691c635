// @ts-nocheck: tests need no types
import { Buffer } from "node:buffer";
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Hono } from "hono";
import { testHosts } from "../_testing/hosts.ts";
import { normalizePath } from "../url/mod.ts";
import { coverage } from "./_common/paths.ts";
import { apiKey, basicAuth, okay, stack, staticFiles } from "./mod.ts";

const guarded = stack()
  .use(apiKey({ keys: ["k"], paths: ["/api", "/a/Café"] })).run(okay);

testHosts(
  "no spelling of a protected path gets around its guard",
  async (start) => {
    await using host = await start(guarded);
    for (
      const path of [
        ...["/api", "/api/", "/api/x", "/api?x", "/API/x", "/aPi", "/ap%C4%B1"],
        ...["/%61pi", "/%41PI/x", "/%2561pi", "/%25252525252561pi", "/api%2Fx"],
        ...["//api", "///api//x", "/%2Fapi", "//elsewhere/api", "/./api"],
        ...[
          "/x/../api",
          "/x/%2e%2E/api",
          "/x/..%2Fapi",
          "/x/..;/api",
          "/../api",
        ],
        ...["/\\api", "/api\\x", "/api%5Cx", "/x%5C..%5Capi", "/api;v=1/x"],
        ...["/api.", "/api%20", "/api%00", "/api%3Fx", "/a%09pi", "/api/%ff"],
        ...["/%EF%BD%81pi", "/a/caf%C3%A9", "/a/cafe%CC%81/x", "/A//CAF%C3%89"],
      ]
    ) assertEquals((await host.exact(path))[0], 401, path);
  },
);

testHosts("a prefix covers whole segments only", async (start) => {
  await using host = await start(guarded);
  for (
    const path of [
      ...["/", "/apiary", "/api.json", "/api-x", "/x/api", "/x?/api", "/a"],
      ...["/x?next=/../api", "/a/cafe", "/x/api;v=1", "/x%20y/api", "/100%"],
    ]
  ) assertEquals((await host.exact(path))[0], 200, path);
});

testHosts(
  "a router that reads the raw URL stays behind the guard",
  async (start) => {
    const hono = new Hono().get("/api/*", (c) => c.text("secret"));
    await using host = await start(
      stack().use(apiKey({ keys: ["k"], paths: ["/api"] })).run(hono.fetch),
    );
    for (
      const [target, authority] of [
        ["/api/../x", "h"],
        ["/api/%2e%2e/x", "h"],
        ["/api/x", "h?"],
        ["/api/x", "h#"],
        ["/api/x", "h\\x"],
        ["/api/x", "a b"],
        ["/x", "h/api"],
        ["http://h/api/x", "h"],
      ]
    ) {
      const [status, text] = await host.exact(target, authority);
      assert(
        status >= 400 && !text.includes("secret"),
        `${authority} ${target}`,
      );
    }
    assertEquals(host.errors, []);
  },
  ["serve", "Deno.serve"],
);

Deno.test("whatever a chain of readers takes for the prefix is covered", async () => {
  const decode = (path: string) =>
    path.replace(
      /%([0-7][0-9a-f])/gi,
      (_, hex) => String.fromCharCode(parseInt(hex, 16)),
    );
  const readers = [
    decode,
    normalizePath,
    (path: string) => new URL(`http://h${path}`).pathname,
    (path: string) => path.toLowerCase(),
    (path: string) => path.replaceAll("\\", "/"),
    (path: string) => path.replace(/\/+/g, "/"),
    (path: string) => path.replace(/;[^/]*/g, ""),
  ];
  const segment = fc.constantFrom(
    ...[
      "a",
      "a",
      "b",
      "b",
      "A",
      "%61",
      "%2542",
      "x",
      "",
      ".",
      "..",
      "%2e%2e",
      "..;",
      "a;x",
      "b%3F",
    ],
  );
  const separator = fc.constantFrom(
    "/",
    "/",
    "/",
    "/",
    "\\",
    "%2f",
    "%5C",
    "%252F",
  );
  const path = fc.array(fc.tuple(segment, separator), { maxLength: 5 })
    .map((parts) => `/${parts.flat().join("")}`);
  const covers = coverage(["/a/b"]);
  let reached = 0;
  await fc.assert(
    fc.property(
      path,
      fc.array(fc.constantFrom(...readers), { maxLength: 4 }),
      (path, chain) => {
        const read = chain.reduce((text, reader) => reader(text), path);
        if (!/^\/a\/b(\/|$)/.test(read)) return true;
        reached++;
        return covers(`http://h${path}`);
      },
    ),
    { seed: 7, numRuns: 20_000 },
  );
  assert(reached > 50, `only ${reached} paths led to the prefix`);
});

Deno.test("the root covers everything", () => {
  const covers = coverage(["/"]);
  assert(
    ["/", "/x", "/%20", "/*", ""].every((path) => covers(`http://h${path}`)),
  );
});

Deno.test("a prefix that would guard nothing is refused", () => {
  for (
    const path of [
      "",
      "api",
      "/api/*",
      "/users/:id",
      "/api?x",
      "/api ",
      "/api\n",
      undefined,
    ]
  ) {
    assertThrows(
      () => apiKey({ keys: ["k"], paths: [path!] }),
      TypeError,
      "prefix",
    );
    assertThrows(() => stack().mount(path!, okay), TypeError, "prefix");
  }
  for (const paths of [[], "/api" as never]) {
    assertThrows(
      () => stack().use((next) => next, { paths }),
      TypeError,
      "list",
    );
  }
});

Deno.test("text that is too costly to normalise is refused, or counts as covered", async () => {
  const root = await Deno.makeTempDir();
  using _ = {
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
  const files = stack().use(staticFiles({ root })).run();
  const guarded = stack().use(
    basicAuth({ verify: () => true, paths: ["/api"] }),
  ).run(okay);
  const statuses = async (marks) => {
    const name = `x${"\u0316".repeat(marks)}`;
    await Deno.writeTextFile(`${root}/${name}`, "");
    const authorization = `Basic ${
      Buffer.from(`a:${name}`).toString("base64")
    }`;
    const responses = await Promise.all([
      guarded(new Request(`http://a/${name}`)),
      guarded(new Request("http://a/api", { headers: { authorization } })),
      files(new Request(`http://a/${name}`)),
    ]);
    return responses.map(({ status }) => status);
  };
  assertEquals(await statuses(31), [200, 200, 200]);
  assertEquals(await statuses(32), [401, 401, 404]);
});

Deno.test("a path that is escaped too often counts as covered", () => {
  const covers = coverage(["/api"]);
  assertEquals(
    [3, 9].map((count) => covers(`http://a/%${"25".repeat(count)}78`)),
    [false, true],
  );
});
