// @ts-nocheck: tests need no types
import { assertEquals, assertRejects } from "@std/assert";
import { IS_DENO } from "../_runtime/host.ts";
import {
  bytes,
  cannedPeer,
  countedStream,
  tercelPeer,
} from "../_testing/client_peers.ts";
import { Client, type FetchInit } from "./mod.ts";

/** `?status=…&to=…` redirects, `?hops=n` does so n times, and all else is described. */
const redirecting = () =>
  tercelPeer(async (request) => {
    const query = new URL(request.url).searchParams;
    const hops = Number(query.get("hops"));
    const body = await request.text();
    if (query.has("status") || hops > 0) {
      const location = query.get("to") ?? `/?hops=${hops - 1}`;
      return new Response("moved", {
        status: Number(query.get("status") ?? 302),
        headers: { location },
      });
    }
    const headers = Object.fromEntries(request.headers);
    return Response.json({ body, headers }, {
      headers: { "x-method": request.method },
    });
  });

Deno.test("each status treats method and body as the global fetch does", async () => {
  await using server = await redirecting();
  await using client = new Client();
  using builtIn = Deno.createHttpClient({});
  for (const status of [301, 302, 303, 307, 308, 300]) {
    for (const method of ["GET", "HEAD", "POST", "PUT", "DELETE"]) {
      const init = {
        method,
        body: method[0] === "P" ? "content" : null,
        client: builtIn,
      };
      const [ours, theirs] = await Promise.all(
        [client.fetch, fetch].map(async (send) => {
          const response = await send(
            `${server.url}/?status=${status}&to=/end`,
            init,
          );
          const seen = await response.json().catch(() => undefined);
          return [
            response.status,
            response.url,
            response.redirected,
            response.headers.get("x-method"),
            seen?.body,
            // Bun's `fetch` gives a string no type.
            IS_DENO && seen?.headers["content-type"],
          ];
        }),
      );
      assertEquals(ours, theirs, `${method} and ${status}`);
    }
  }
});

Deno.test("credentials stay within their origin, and do not come back", async () => {
  await using home = await redirecting();
  await using away = await redirecting();
  await using client = new Client();
  const via = (base: string, to: string) =>
    `${base}/?${new URLSearchParams({ status: "307", to })}`;
  const headers = {
    authorization: "a",
    cookie: "b",
    "proxy-authorization": "c",
    "x-other": "d",
  };
  const kept = async (url: string, init?: FetchInit) => {
    const seen = await (await client.fetch(url, init)).json();
    return Object.keys(headers).filter((name) => name in seen.headers);
  };
  assertEquals(
    await kept(via(home.url, home.url), { headers }),
    Object.keys(headers),
  );
  assertEquals(await kept(via(home.url, away.url), { headers }), ["x-other"]);
  assertEquals(
    await kept(via(home.url, via(away.url, home.url)), { headers }),
    ["x-other"],
  );
  const signedIn = home.url.replace("//", "//user:secret@");
  assertEquals(await kept(via(signedIn, "/")), ["authorization"]);
  assertEquals(await kept(via(signedIn, away.url)), []);
});

Deno.test("the mode and the limit are kept", async () => {
  await using server = await redirecting();
  await using client = new Client();
  const hop = (hops: number, init?: FetchInit) =>
    client.fetch(`${server.url}/?hops=${hops}`, init);
  assertEquals((await hop(20)).url, `${server.url}/?hops=0`);
  await assertRejects(() => hop(21), TypeError, "more than 20");
  await assertRejects(() => hop(1, { maxRedirects: 0 }), TypeError);
  await assertRejects(() => hop(1, { redirect: "error" }), TypeError);
  const manual = await hop(1, { redirect: "manual" });
  assertEquals([manual.status, manual.redirected, await manual.text()], [
    302,
    false,
    "moved",
  ]);
});

Deno.test("a stream is not sent twice", async () => {
  await using server = await redirecting();
  await using client = new Client();
  const post = (status: number) =>
    client.fetch(`${server.url}/?status=${status}&to=/`, {
      method: "POST",
      body: ReadableStream.from([bytes("a")]),
    });
  await assertRejects(() => post(307), TypeError, "stream");
  assertEquals((await post(303)).headers.get("x-method"), "GET");
});

Deno.test("odd locations", async () => {
  await using client = new Client();
  const follow = async (fields: string) => {
    await using server = await cannedPeer((head) =>
      `HTTP/1.1 ${
        head.startsWith("GET / ") ? `302 Found\r\n${fields}` : "200 OK\r\n"
      }content-length: 0\r\n\r\n`
    );
    const response = await client.fetch(server.url);
    return [response.status, new URL(response.url).pathname];
  };
  assertEquals(await follow(""), [302, "/"]);
  assertEquals(await follow("location: /\xc3\xa9\r\n"), [200, "/%C3%A9"]);
  for (const bad of ["file:///nothing", "http://[", "/a\r\nlocation: /b"]) {
    await assertRejects(
      () => follow(`location: ${bad}\r\n`),
      TypeError,
      "Cannot follow",
    );
  }
});

Deno.test("a redirect's endless body is not waited for", async () => {
  const source = countedStream(Infinity);
  await using server = await tercelPeer(({ url }) =>
    url.endsWith("/end") ? new Response("end") : new Response(source.stream, {
      status: 302,
      headers: { location: "/end" },
    })
  );
  await using client = new Client({ maxConnections: 1 });
  assertEquals(await (await client.fetch(server.url)).text(), "end");
  await source.cancelled;
});
