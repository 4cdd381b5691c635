// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { settle, SOCKET_HOSTS, testHosts, until } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { unescape } from "../url/mod.ts";
import {
  bodyLimit,
  errorHandler,
  HttpError,
  okay,
  stack,
  timeout,
} from "./mod.ts";

testHosts(
  "errors become responses, and only an unexpected one is reported",
  async (start) => {
    const reported: unknown[] = [];
    const secret = new Error("password=1");
    await using host = await start(
      stack()
        .use((next) => (request) =>
          next(request, { reportError: (error) => reported.push(error) })
        )
        .use(errorHandler({
          respond: (error) =>
            error === "custom"
              ? Response.json({ error }, { status: 409 })
              : undefined,
        }))
        .mount("/http", () => {
          throw new HttpError(429, "<b>slow</b>", {
            headers: { "retry-after": "5" },
          });
        })
        .mount("/url", ({ url }) => new Response(unescape(url.split("?")[1])))
        .mount("/custom", () => Promise.reject("custom"))
        .run(() => Promise.reject(secret)),
    );
    const { status, headers, text } = await settle(host.fetch("/http"));
    assertEquals(
      [status, text, headers.get("retry-after"), headers.get("content-type")],
      [429, "<b>slow</b>\n", "5", "text/plain;charset=UTF-8"],
    );
    assertEquals((await settle(host.fetch("/url?%ff"))).status, 400);
    assertEquals((await settle(host.fetch("/custom"))).status, 409);
    assertEquals((await settle(host.fetch())).text, "Internal Server Error\n");
    assertEquals([reported, host.errors], [[secret], []]);
    assertThrows(() => new HttpError(200), RangeError);
  },
);

testHosts("a body past the limit gets 413, declared or not", async (start) => {
  await using host = await start(
    stack().use(bodyLimit({ maxSize: 4 }))
      .mount("/swallow", (request) => request.text().then(okay, okay))
      .run(async (request) => new Response(await request.text())),
  );
  const stream = (text: string) =>
    ReadableStream.from([...text].map((c) => new TextEncoder().encode(c)));
  const post = (body: BodyInit, path = "/") =>
    settle(host.fetch(path, { method: "POST", body }));
  for (const make of [String, stream]) {
    assertEquals((await post(make("1234"))).text, "1234");
    assertEquals((await post(make("12345"))).status, 413);
    assertEquals((await post(make("12345"), "/swallow")).status, 413);
  }
  assertEquals([(await settle(host.fetch())).status, host.errors], [200, []]);
});

testHosts(
  "a timeout answers 503, aborts the request and drops the late body",
  async (start) => {
    const late = manualBody();
    const reason = Promise.withResolvers<unknown>();
    await using host = await start(
      timeout({ duration: 1 })(async (request) => {
        reason.resolve(await aborted(request.signal));
        return new Response(late.stream);
      }),
    );
    assertEquals((await settle(host.fetch())).status, 503);
    assertEquals((await reason.promise as Error).name, "TimeoutError");
    await late.cancelled;
  },
);

testHosts(
  "a timeout leaves a stream alone once its head is out",
  async (start) => {
    const body = manualBody();
    await using host = await start(
      timeout({ duration: 1 })(() => new Response(body.stream)),
    );
    body.write("a");
    const response = await host.fetch();
    await delay(10);
    body.write("b");
    body.close();
    assertEquals(await response.text(), "ab");
  },
);

testHosts(
  "a client that leaves still aborts the request behind a timeout",
  async (start) => {
    const client = new AbortController();
    const left = Promise.withResolvers<unknown>();
    await using host = await start(
      timeout({ duration: Infinity })(async (request) => {
        client.abort();
        left.resolve(await aborted(request.signal));
        return okay();
      }),
    );
    await assertRejects(() => host.raw("/", { signal: client.signal }));
    assertEquals((await left.promise as Error).name, "AbortError");
  },
  SOCKET_HOSTS,
);

Deno.test("a failure after the timeout is reported", async () => {
  await using host = await startServer(
    timeout({ duration: 1, status: 504 })(async (request) => {
      await aborted(request.signal);
      throw new Error("late");
    }),
  );
  assertEquals((await settle(fetch(host.url))).status, 504);
  await until(() => host.errors.length);
});

testHosts("a timeout spares a socket that Deno has upgraded", async (start) => {
  await using host = await start(
    timeout({ duration: 1 })(async (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onopen = () => socket.close(4000);
      await delay(20);
      return response;
    }),
  );
  const socket = new WebSocket(host.url);
  const { code } = await new Promise<CloseEvent>((resolve) =>
    socket.onclose = resolve
  );
  assertEquals(code, 4000);
}, ["Deno.serve"]);

Deno.test("around fetch, a timeout throws", async () => {
  await using host = await startServer((request) =>
    aborted(request.signal).then(okay)
  );
  const error = await assertRejects(() =>
    stack().use(timeout({ duration: 5 })).wrap()(host.url)
  );
  assert(error instanceof DOMException && error.name === "TimeoutError");
});

Deno.test("a body past the limit never reaches the handler", async () => {
  const seen = [];
  const app = stack().use(bodyLimit({ maxSize: 4 })).run(async (request) => {
    seen.push("called");
    for await (const chunk of request.body) seen.push(chunk.length);
    return okay();
  });
  for (const headers of [{ "content-length": "6" }, {}]) {
    const body = ReadableStream.from([new Uint8Array(3), new Uint8Array(3)]);
    const init = { method: "POST", headers, body, duplex: "half" };
    assertEquals((await app(new Request("http://a/", init))).status, 413);
  }
  assertEquals(seen, ["called", 3]);
});
