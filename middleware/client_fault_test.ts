// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { tcp } from "../endpoint/mod.ts";
import { InterruptedError, ProtocolError } from "../http/mod.ts";
import { clientFault } from "../http/internal.ts";
import * as url from "../url/mod.ts";
import { bodyLimit, errorHandler, stack } from "./mod.ts";

const headers = { "content-type": "application/x-www-form-urlencoded" };
const DEEP = "a[b][c][d][e][f][g][h][i]=1";

/** An app that keeps what `errorHandler` reports. */
function setUp(routes) {
  const reported = [];
  const app = stack()
    .use((next) => (request) =>
      next(request, { reportError: (error) => reported.push(error) })
    )
    .use(errorHandler())
    .use(bodyLimit(), { paths: ["/limited"] })
    .run(async (request) => {
      const { pathname, search } = new URL(request.url);
      const route = routes[pathname.split("/")[1]];
      return Response.json(await route(request, search, pathname));
    });
  return { app, reported };
}

testHosts("a client's bad form or query is 4xx, unreported", async (start) => {
  const options = { maxSize: 40, maxPairs: 3 };
  const { app, reported } = setUp({
    form: (request) => url.readForm(request, options),
    stream: (request) => url.readForm(request.body, options),
    limited: (request) => url.readForm(request.body, options),
    query: (_, search) => url.decodeQuery(search, options),
    pairs: (_, search) => url.scanQuery(search, options),
  });
  await using host = await start(app);
  const status = async (path, body?) =>
    (await settle(host.fetch(path, { method: "POST", headers, body }))).status;
  for (const path of ["/form", "/stream", "/limited"]) {
    assertEquals(await status(path, "a=1"), 200);
    assertEquals(await status(path, "a".repeat(41)), 413, path);
    for (const body of [DEEP, "a&b&c&d", "a=%ff"]) {
      assertEquals(await status(path, body), 400, path);
    }
  }
  assertEquals(await status(`/query?${DEEP}`), 400);
  assertEquals(await status("/pairs?a&b&c&d"), 400);
  assertEquals([reported, host.errors], [[], []]);
});

Deno.test("the same errors from an upstream or the server's data are 500", async () => {
  const upstream = (body) => new Response(body, { headers });
  const routes = {
    long: () => url.readForm(upstream("a=12"), { maxSize: 3 }),
    stream: () => url.readForm(upstream("a=12").body, { maxSize: 3 }),
    malformed: () => url.readForm(upstream("a=%ff")),
    data: () => url.decodeQuery(DEEP),
    encoding: () => url.encodeQuery({ a: { b: 1 } }, { maxKeyParts: 1 }),
    option: (request) => url.readForm(request, { maxPairs: NaN }),
    range: () => new Array(-1),
    protocol: () => Promise.reject(new ProtocolError("Bad chunk")),
    lost: () => Promise.reject(new InterruptedError("lost", "Gone")),
  };
  const { app, reported } = setUp(routes);
  for (const name of Object.keys(routes)) {
    const init = { method: "POST", headers, body: "a=1" };
    const response = await app(new Request(`http://a/${name}`, init));
    assertEquals([response.status, reported.splice(0).length], [500, 1], name);
  }
});

Deno.test("text is the client's only if it is in the URL or was the body", async () => {
  const fault = (request, decode) => {
    try {
      decode();
    } catch (error) {
      return clientFault(error, request)?.status ?? "the server's";
    }
  };
  const get = new Request("http://a/%ff%2f/..%2f?=1");
  assertEquals([
    fault(get, () => url.decodeQuery("?=1")),
    fault(get, () => url.unescape("%ff")),
    fault(get, () => url.unescapePath("/%ff%2f")),
    fault(get, () => url.toLocalPath("public", "/..%2f")),
    fault(get, () => url.decodeQuery("=2")),
  ], [400, 400, 400, 400, "the server's"]);

  const post = new Request("http://a/", {
    method: "POST",
    headers: { "content-length": "3" },
    body: "=é",
  });
  assertEquals(fault(post, () => url.decodeQuery("=é")), "the server's");
  const text = await post.text();
  assertEquals(fault(post, () => url.decodeQuery(text)), 400);
  assertEquals(fault(post, () => url.decodeQuery("=other")), "the server's");
});

Deno.test("a request body that breaks off is 400, even through a proxy's fetch", async () => {
  const statuses = [];
  const { app, reported } = setUp({
    direct: (request) => request.text(),
    wrapped: (request) =>
      request.text().catch((cause) => {
        throw new TypeError("Cannot fetch", { cause });
      }),
  });
  let started = 0;
  await using host = await startServer(async (request, info) => {
    started++;
    const response = await app(request, info);
    statuses.push(response.status);
    return response;
  });
  for (const path of ["/direct", "/wrapped"]) {
    using peer = new TextPeer(await tcp("127.0.0.1", host.port).connect());
    await peer.send(
      `POST ${path} HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n`,
    );
    await until(() => started > statuses.length);
    await peer.send("zz\r\n");
    assert((await peer.rest()).startsWith("HTTP/1.1 400"));
    await until(() => started === statuses.length);
  }
  assertEquals([statuses, reported], [[400, 400], []]);
});
