// @ts-nocheck: tests need no types
import { IS_DENO } from "../_runtime/host.ts";
import { isFixed } from "../http/internal.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Hono } from "hono";
import { settle, testHosts } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { Client } from "../client/mod.ts";
import { type Handler, readTrailers, withTrailers } from "../http/mod.ts";
import {
  apiKey,
  helloWorld,
  type Layer,
  type Middleware,
  notFound,
  okay,
  stack,
} from "./mod.ts";

const tag = (name: string): Middleware => (next) => async (request, info) =>
  new Response(`${name}(${await (await next(request, info)).text()})`);
const echoPath: Handler = (request) => {
  const { pathname, search } = new URL(request.url);
  return new Response(pathname + search);
};

testHosts(
  "functions, objects and classes nest, the first outermost",
  async (start) => {
    const object: Layer = {
      handle: (request, info, delegate) =>
        tag("object")(delegate)(request, info),
    };
    class Wrapper {
      delegate: Handler;
      constructor(delegate: Handler) {
        this.delegate = delegate;
      }
      handle(request: Request, info: object) {
        return tag("class")(this.delegate)(request, info);
      }
    }
    await using host = await start(
      stack().use(tag("function")).use(object).use(Wrapper)
        .use((next) => new Wrapper(next)).run(helloWorld),
    );
    assertEquals(
      (await settle(host.fetch())).text,
      "function(object(class(class(Hello World!))))",
    );
  },
);

testHosts("the ready handlers answer, and no app means 404", async (start) => {
  await using host = await start(
    stack().mount("/ok", okay).mount("/no", notFound).run(),
  );
  const answers = [];
  for (const path of ["/ok", "/no", "/other"]) {
    const { status, text } = await settle(host.fetch(path));
    answers.push([status, text]);
  }
  assertEquals(answers, [[200, ""], [404, "Not Found\n"], [
    404,
    "Not Found\n",
  ]]);
});

testHosts("a middleware and a mount keep to their prefix", async (start) => {
  const hono = new Hono().get("/users/:id", (c) => c.text(c.req.param("id")));
  await using host = await start(
    stack().use(tag("a"), { paths: ["/a/"] })
      .mount("/a/kept", echoPath)
      .mount("/café", echoPath, { strip: true })
      .mount("/hono", hono.fetch, { strip: true })
      .use(tag("late")).run(() => new Response("app")),
  );
  for (
    const [path, expected] of [
      ["/a", "a(late(app))"],
      ["/ab", "late(app)"],
      ["/a/kept/x", "a(/a/kept/x)"],
      ["/a/keptx", "a(late(app))"],
      ["/caf%c3%a9", "/"],
      ["//café//x/?q=1", "/x/?q=1"],
      ["/hono/users/7", "7"],
      ["/HONO/users/7", "late(app)"],
    ]
  ) assertEquals((await settle(host.fetch(path))).text, expected, path);
});

testHosts("a stripped request keeps its body and trailers", async (start) => {
  await using host = await start(
    stack().mount("/in", async (request) => {
      const text = await request.text();
      return new Response(text + (await readTrailers(request)).get("x-sum"));
    }, { strip: true }).run(),
  );
  await using client = new Client();
  const request = new Request(`${host.url}/in`, {
    method: "POST",
    body: "1+2=",
  });
  const response = await client.fetch(withTrailers(request, { "x-sum": "3" }));
  assertEquals(await response.text(), "1+2=3");
}, ["serve"]);

Deno.test("closing closes each layer once, even if some throw", async () => {
  const closed: string[] = [];
  const closer = (name: string, fails = false) => ({
    close() {
      closed.push(name);
      if (fails) throw new Error(name);
    },
  });
  const twice = Object.assign(tag("x"), closer("function", true));
  const app = stack()
    .use(twice)
    .use(twice, { paths: ["/x"] })
    .use((next) => Object.assign(tag("x")(next), closer("handler")))
    .use((next) => next)
    .use({ handle: okay, ...closer("object", true) }, { paths: ["/y"] })
    .mount("/z", stack().run(Object.assign(() => okay(), closer("mounted"))))
    .run(Object.assign(() => okay(), closer("app")));
  const error = await assertRejects(() => app.close(), AggregateError);
  assertEquals(error.errors.map((it) => it.message), ["function", "object"]);
  await assertRejects(() => app.close(), AggregateError);
  assertEquals(closed, ["function", "handler", "object", "mounted", "app"]);
});

Deno.test("serve closes the stack after draining", async () => {
  const events: string[] = [];
  const [arrived, release] = [
    Promise.withResolvers<void>(),
    Promise.withResolvers<void>(),
  ];
  await using host = await startServer(
    stack().use({
      async handle() {
        arrived.resolve();
        await release.promise;
        events.push("answered");
        return okay();
      },
      close: () => void events.push("closed"),
    }).run(),
  );
  const response = settle(fetch(host.url));
  await arrived.promise;
  const finished = host.server.shutdown();
  release.resolve();
  await Promise.all([response, finished]);
  assertEquals(events, ["answered", "closed"]);
});

Deno.test("an app's serveExchange hook cannot go around a guard", async () => {
  let reached = false;
  const inner = Object.assign(() => okay(), {
    serveExchange: () => !(reached = true),
  });
  const app = stack()
    .use((next) => Object.assign(apiKey({ keys: ["k"] })(next), next))
    .run(inner);
  await using host = await startServer(app);
  assertEquals((await settle(fetch(host.url))).status, 401);
  assert(!reached && !("serveExchange" in stack().run(inner)));
});

Deno.test("what is no middleware or handler is refused at once", () => {
  assertThrows(() => stack().use({} as never), TypeError, "no handle()");
  assertThrows(
    () => stack().use(okay as never).run(),
    TypeError,
    "not a function",
  );
  assertThrows(() => stack().run({} as never), TypeError, "not a function");
});

Deno.test("a wrapped fetch keeps lengths, and the options that only it knows", async () => {
  await using host = await startServer(async (request, info) => {
    info.sendInterim(103);
    const { length } = await request.bytes();
    assertEquals(request.headers.get("content-length"), String(length));
    return new Response(request.headers.get("x-added"));
  });
  const adding = stack().use((next) => (request, info) => {
    request.headers.set("x-added", "yes");
    return next(request, info);
  });
  await using client = new Client();
  const form = new FormData();
  form.set("a", "é");
  for (
    const send of [
      adding.wrap(),
      adding.wrap(fetch),
      adding.wrap(client),
      adding.wrap(client.fetch),
    ]
  ) {
    for (const body of ["é", new Uint8Array(3), new Blob(["ab"]), form]) {
      const init = { method: "POST", body, headers: { "x-added": "no" } };
      assertEquals(await (await send(host.url, init)).text(), "yes");
    }
    const request = new Request(host.url, { method: "PUT", body: "abc" });
    // Bun does not tell the length of a body that is inside a request.
    if (!IS_DENO && !isFixed(request)) continue;
    assertEquals(await (await send(request)).text(), "yes");
    assert(!request.headers.has("x-added"));
  }
  const interim: number[] = [];
  await settle(
    adding.wrap(client)(host.url, {
      method: "POST",
      onInterim: (status) => interim.push(status),
    }),
  );
  assertEquals([interim, host.errors], [[103], []]);
});
