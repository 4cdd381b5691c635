// @ts-nocheck: tests need no types
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { settle } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import { aborted } from "../_testing/streams.ts";
import { InterruptedError } from "../http/mod.ts";
import {
  mock,
  type MockReply,
  okay,
  retry,
  type RetryOptions,
  stack,
  timeout,
} from "./mod.ts";

const URL = "http://localhost/";
const failure = (status: number, headers = {}) =>
  new Response("no", { status, headers });

function setUp(replies: MockReply[], options?: RetryOptions) {
  const server = mock({ "/": replies });
  return {
    requests: server.requests,
    send: stack().use(retry({ initialBackoff: 0, ...options })).use(server)
      .wrap(),
  };
}

testSenders("a request is sent again with its whole body", async (sender) => {
  let attempts = 0;
  await using host = await startServer(async (request) => {
    const body = await request.bytes();
    assertEquals(request.headers.get("content-length"), String(body.length));
    return ++attempts % 3 ? failure(503) : new Response(body, {
      headers: { "content-type": request.headers.get("content-type")! },
    });
  });
  const send = stack().use(retry({ initialBackoff: 1 })).wrap(sender);
  assertEquals(
    await (await send(host.url, { method: "PUT", body: "é" })).text(),
    "é",
  );
  const body = new FormData();
  body.set("a", "b");
  assertEquals(
    (await (await send(host.url, { method: "PUT", body })).formData()).get("a"),
    "b",
  );
  assertEquals([attempts, host.errors], [6, []]);
});

Deno.test("waits double up to a limit, and the last outcome is given", async () => {
  const delays: number[] = [];
  const { send } = setUp([new TypeError("lost"), failure(502)], {
    retries: 4,
    initialBackoff: 2,
    maxBackoff: 8,
    onRetry: ({ delay }) => delays.push(delay),
  });
  const { status, text } = await settle(send(URL));
  assertEquals([status, text, delays.length], [502, "no", 4]);
  [2, 4, 8, 8].forEach((most, i) =>
    assert(delays[i] >= most / 2 && delays[i] <= most)
  );
  await assertRejects(
    () => setUp([new TypeError("lost")]).send(URL),
    TypeError,
    "lost",
  );
});

Deno.test("retry-after sets the wait, which an abort ends", async () => {
  const date = "Sun, 06 Nov 1994 08:49:30 GMT";
  for (const value of ["7", "Sun, 06 Nov 1994 08:49:37 GMT"]) {
    const controller = new AbortController();
    const { send, requests } = setUp([
      failure(429, { "retry-after": value, date }),
    ], {
      onRetry: ({ delay }) => queueMicrotask(() => controller.abort(delay)),
    });
    assertEquals(
      await send(URL, { signal: controller.signal }).catch((reason) => reason),
      7000,
    );
    assertEquals(requests.length, 1);
  }
  assertEquals(
    (await setUp([failure(429, { "retry-after": "3600" }), okay]).send(URL))
      .status,
    429,
  );
  assertEquals(
    (await setUp([failure(429, { "retry-after": "soon" }), okay]).send(URL))
      .status,
    200,
  );
});

Deno.test("what may have had an effect is not repeated", async () => {
  const refused = new TypeError("x", {
    cause: new InterruptedError("refused", "x"),
  });
  const cases: [MockReply, RequestInit, number][] = [
    [failure(404), {}, 1],
    [failure(503), { method: "POST" }, 1],
    [new TypeError("lost"), { method: "POST" }, 1],
    [failure(503), {
      method: "PUT",
      body: ReadableStream.from([new Uint8Array(1)]),
    }, 1],
    [failure(503), { method: "POST", headers: { "idempotency-key": "1" } }, 2],
    [refused, { method: "POST" }, 2],
  ];
  for (const [reply, init, attempts] of cases) {
    const { send, requests } = setUp([reply, okay]);
    await send(URL, init).catch(() => {});
    assertEquals(requests.length, attempts);
  }
});

Deno.test("a timeout inside retry limits each attempt", async () => {
  const server = mock({
    "/": [
      (request) => aborted(request.signal).then(okay),
      () => new Response("second"),
    ],
  });
  const send = stack().use(retry({ initialBackoff: 0 })).use(
    timeout({ duration: 1 }),
  )
    .use(server).wrap();
  assertEquals(await (await send(URL)).text(), "second");
});

Deno.test("a mock matches method, origin, path and query, and records bodies", async () => {
  const server = mock({
    "post https://a.test/é?x=1": async (request) =>
      new Response(await request.text()),
    "/é": new Response("any"),
  });
  const send = stack().use(server).wrap();
  const post = (url: string) =>
    settle(send(url, { method: "POST", body: "sent" }));
  assertEquals((await post("https://a.test/%c3%a9?y&x=1")).text, "sent");
  assertEquals((await post("https://a.test/é?x=2")).text, "any");
  assertEquals((await post("https://b.test/é?x=1")).text, "any");
  await (await send("https://a.test/é?x=1")).body!.cancel();
  assertEquals(await server.requests[0].text(), "sent");
  await assertRejects(() => send(URL), TypeError, "no route is mocked");
  const partial = stack().use(mock({}, { passThrough: true })).wrap(() =>
    failure(418)
  );
  assertEquals((await partial(URL)).status, 418);
  assertThrows(() => mock({ users: okay }), TypeError, "GET /path");
});

Deno.test("a mock keeps only the last thousand requests", async () => {
  const { send, requests } = setUp([okay]);
  for (let i = 0; i <= 1000; i++) await send(`${URL}?${i}`);
  assertEquals([requests.length, requests[0].url], [1000, `${URL}?1`]);
});
