// @ts-nocheck: tests need no types
import { IS_DENO } from "../_runtime/host.ts";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { settle } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import {
  basicAuth,
  credentials,
  type CredentialsOptions,
  mock,
  okay,
  stack,
} from "./mod.ts";

/** Redirects to `?to`, or tells what it was sent. */
const startEcho = () =>
  startServer(async (request) => {
    const query = new URL(request.url).searchParams;
    const body = await request.text();
    if (query.has("to")) {
      const headers = { location: query.get("to") || request.url };
      return new Response(null, {
        status: Number(query.get("status") ?? 302),
        headers,
      });
    }
    const [key, cookie] = ["x-api-key", "cookie"].map((name) =>
      request.headers.get(name)
    );
    return Response.json([request.method, key, cookie, body]);
  });
const via = (from: string, to: string, status = 302) =>
  `${from}?status=${status}&to=${encodeURIComponent(to)}`;

testSenders(
  "a key goes to its own origin only, whatever redirects say",
  async (sender) => {
    await using own = await startEcho();
    await using other = await startEcho();
    const send = stack().use(credentials({ origin: own.url, apiKey: "k" }))
      .wrap(sender);
    const init = { method: "POST", body: "b", headers: { cookie: "c" } };
    for (
      const [url, expected] of [
        [own.url, ["POST", "k", "c", "b"]],
        [other.url, ["POST", null, "c", "b"]],
        [via(own.url, "/"), ["GET", "k", "c", ""]],
        [via(own.url, "/", 307), ["POST", "k", "c", "b"]],
        [via(own.url, other.url, 308), ["POST", null, null, "b"]],
        [via(own.url, via(other.url, own.url), 303), ["GET", null, null, ""]],
        [via(other.url, own.url), ["GET", null, null, ""]],
      ] as const
    ) {
      const response = await send(url, init);
      assertEquals(await response.json(), expected, url);
      assertEquals(response.redirected, url.includes("to="));
      assert([own.url, other.url].includes(response.url));
    }
    const manual = await settle(
      send(via(own.url, other.url), { redirect: "manual" }),
    );
    assertEquals(manual.status, 302);
    await assertRejects(
      () => send(`${own.url}?to=`),
      TypeError,
      "more than 20",
    );
    await assertRejects(
      () => send(via(own.url, "data:,x")),
      TypeError,
      "no HTTP URL",
    );
    const body = ReadableStream.from([new Uint8Array(1)]);
    await assertRejects(
      () => send(via(own.url, "/", 307), { method: "PUT", body }),
      TypeError,
      "stream",
    );
  },
);

testSenders("basic credentials pass basicAuth", async (sender) => {
  await using host = await startServer(
    stack().use(basicAuth({ users: { zoë: "p:€" } })).run(okay),
  );
  const basic = { username: "zoë", password: "p:€" };
  const send = stack().use(credentials({ origin: host.url, basic })).wrap(
    sender,
  );
  assertEquals((await settle(send(host.url))).status, 200);
});

Deno.test("only the very origin counts, and the caller's request is untouched", async () => {
  let count = 0;
  const server = mock({ "/": okay });
  const send = stack()
    .use(
      credentials({
        origin: "https://API.example:443",
        bearer: () => Promise.resolve(`t${++count}\n`),
      }),
    )
    .use(server).wrap();
  const request = new Request("https://api.example/");
  await send(request);
  await send(request);
  await send(request, { headers: { authorization: "mine" } });
  for (
    const url of [
      "http://api.example",
      "https://api.example:8443",
      "https://api.example.test",
      // Node refuses a URL with a user.
      IS_DENO ? "https://api.example@b.test" : "https://b.test",
    ]
  ) {
    await send(url);
  }
  assertEquals(
    server.requests.map(({ headers }) => headers.get("authorization")),
    ["Bearer t1", "Bearer t2", "mine", null, null, null, null],
  );
  assertEquals([...request.headers], []);
});

Deno.test("credentials that cannot work are a start-up error", () => {
  const origin = "https://a.example";
  const cases: [CredentialsOptions, string][] = [
    [{ origin, bearer: undefined }, "exactly one"],
    [{ origin, bearer: "a", apiKey: "b" }, "exactly one"],
    [{ origin, apiKey: "" }, "empty"],
    [{ origin, basic: { username: "a", password: undefined } }, "empty"],
    [{ origin: `${origin}/v1`, bearer: "a" }, "origin"],
  ];
  for (const [options, message] of cases) {
    assertThrows(() => credentials(options), TypeError, message);
  }
});
