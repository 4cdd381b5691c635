// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { settle, testHosts, until } from "../_testing/hosts.ts";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { tcp } from "../endpoint/mod.ts";
import {
  copyRequest,
  InterruptedError,
  ProtocolError,
  withTrailers,
} from "../http/mod.ts";
import { clientFault } from "../http/internal.ts";
import * as url from "../url/mod.ts";
import { bodyLimit, errorHandler, stack, timeout } from "./mod.ts";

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
    copy: (request) => url.readForm(copyRequest(request), options),
    trailers: (request) => url.readForm(withTrailers(request, {}), options),
    clone: (request) => url.readForm(request.clone().clone(), options),
    text: async (request) => url.decodeQuery(await request.text(), options),
    copyText: async (request) =>
      url.decodeQuery(await copyRequest(request).clone().text(), options),
    query: (_, search) => url.decodeQuery(search, options),
    pairs: (_, search) => url.scanQuery(search, options),
  });
  await using host = await start(app);
  const status = async (path, body?) =>
    (await settle(host.fetch(path, { method: "POST", headers, body }))).status;
  for (
    const path of [
      "/form",
      "/stream",
      "/limited",
      "/copy",
      "/trailers",
      "/clone",
    ]
  ) {
    assertEquals(await status(path, "a=1"), 200);
    assertEquals(await status(path, "a".repeat(41)), 413, path);
    for (const body of [DEEP, "a&b&c&d", "a=%ff"]) {
      assertEquals(await status(path, body), 400, path);
    }
  }
  assertEquals(await status("/text", "a=%ff"), 400);
  assertEquals(await status("/copyText", "a=%ff"), 400);
  assertEquals(await status(`/query?${DEEP}`), 400);
  assertEquals(await status("/pairs?a&b&c&d"), 400);
  assertEquals([reported, host.errors], [[], []]);
});

Deno.test("the same errors from an upstream or the server's data are 500", async () => {
  const upstream = (body) => new Response(body, { headers });
  const own = { method: "POST", headers, body: "secret%ff=1" };
  const routes = {
    long: () => url.readForm(upstream("a=12"), { maxSize: 3 }),
    stream: () => url.readForm(upstream("a=12").body, { maxSize: 3 }),
    malformed: () => url.readForm(upstream("a=%ff")),
    text: () => url.unescape("%ff"),
    reference: () => new url.Reference({ scheme: "1" }),
    outgoing: () => url.readForm(new Request("http://b/", own)),
    replaced: (request) => url.readForm(copyRequest(request, own)),
    recopied: (request) => url.readForm(copyRequest(copyRequest(request, own))),
    itsClone: (request) => url.readForm(copyRequest(request, own).clone()),
    itsText: async (request) =>
      url.decodeQuery(await copyRequest(request, own).text()),
    sameLength: (request) => request.text().then(() => url.unescape("%ff")),
    itsStream: (request) => url.readForm(copyRequest(request, own).body),
    moved(request) {
      copyRequest(request, { url: "http://b/?a=%ff" });
      return url.decodeQuery("a=%ff");
    },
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

Deno.test("text is not the client's for being part of its URL, or as long as its body", async () => {
  const fault = (request, decode) => {
    try {
      decode();
    } catch (error) {
      return clientFault(error, request)?.status ?? "the server's";
    }
  };
  const get = new Request("http://a/%ff/..%2f?=1&a=%fe#=2");
  for (const query of ["?=1&a=%fe", "=1&a=%fe"]) {
    assertEquals(fault(get, () => url.decodeQuery(query)), 400);
  }
  assertEquals(fault(get, () => url.unescapePath("/%ff/..%2f")), 400);
  assertEquals(fault(get, () => url.toLocalPath("www", "/%ff/..%2f")), 400);
  for (const part of ["=1", "a=%fe", "%ff", "=2"]) {
    assertEquals(fault(get, () => url.decodeQuery(part)), "the server's");
  }

  const post = new Request("http://a/", {
    method: "POST",
    headers: { "content-length": "3" },
    body: "abc",
  });
  await post.text();
  assertEquals(fault(post, () => url.decodeQuery("=é")), "the server's");
});

testHosts(
  "the path that a mount has stripped is the client's",
  async (start) => {
    const app = ({ url: href }) =>
      new Response(url.toLocalPath("www", new URL(href).pathname));
    await using host = await start(
      stack().use(errorHandler()).use(timeout())
        .mount("/files", app, { strip: true }).run(),
    );
    for (const method of ["GET", "POST"]) {
      const { status } = await settle(host.fetch("/files/a%2fb", { method }));
      assertEquals(status, 400);
    }
  },
);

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

Deno.test("a body past maxBodySize is the fault of its own request alone", async () => {
  let failure;
  const app = async (request) => {
    failure ??= request.text();
    return new Response(await failure);
  };
  const guarded = errorHandler()(app);
  const handlers = [
    app,
    guarded,
    (request) => guarded(copyRequest(request), { reportError() {} }),
    (request, info) => guarded(new Request(request), info),
  ];
  for (const handler of handlers) {
    failure = undefined;
    await using site = await startServer(handler, {
      limits: { maxBodySize: 10 },
    });
    const statuses = [];
    for (const size of [11, 1]) {
      const body = ReadableStream.from([new Uint8Array(size)]);
      const init = { method: "POST", body, duplex: "half" };
      statuses.push((await settle(fetch(site.url, init))).status);
    }
    assertEquals(statuses, [413, 500]);
  }
});

Deno.test("without errorHandler, serve blames a clone and the body's text too", async () => {
  await using site = await startServer(async (request) =>
    request.url.endsWith("clone")
      ? await url.readForm(request.clone())
      : url.decodeQuery(await request.text())
  );
  for (const path of ["clone", "text"]) {
    const init = { method: "POST", headers, body: "a=%ff" };
    assertEquals((await settle(fetch(site.url + path, init))).status, 400);
  }
});
