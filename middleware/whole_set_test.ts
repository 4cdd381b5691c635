// @ts-nocheck: tests need no types
import { assert, assertEquals } from "@std/assert";
import { settle, SOCKET_HOSTS, testHosts, until } from "../_testing/hosts.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { testSenders } from "../_testing/senders.ts";
import { manualBody } from "../_testing/streams.ts";
import { Client } from "../client/mod.ts";
import * as grpc from "../grpc/mod.ts";
import { readTrailers, withTrailers } from "../http/mod.ts";
import { connectWebSocket, upgradeWebSocket } from "../websocket/mod.ts";
import * as middleware from "./mod.ts";
import { channelTelemetry, telemetry } from "./opentelemetry.ts";

const { stack } = middleware;
const TEXT = "text ".repeat(1000);
const COOKIES = ["a=1; Expires=Wed, 21 Oct 2065 07:28:00 GMT", "b=2"];
const cookies = () => COOKIES.map((value) => ["set-cookie", value]);

/** Every middleware of a server. */
function serverSide(limit = middleware.limiter()) {
  return stack()
    .use(telemetry())
    .use(middleware.logger({ write() {} }))
    .use(middleware.requestId())
    .use(middleware.cors())
    .use(middleware.securityHeaders())
    .use(middleware.errorHandler())
    .use(middleware.apiKey({ keys: ["k"], paths: ["/in", "/demo.Echo"] }))
    .use(middleware.bearerAuth({ tokens: ["t"], paths: ["/demo.Echo"] }))
    .use(middleware.basicAuth({ users: { a: "b" }, paths: ["/in"] }))
    .use(middleware.timeout())
    .use(middleware.bodyLimit())
    .use(middleware.faults({ latency: 1 }))
    .use(limit)
    .use(middleware.compress())
    .use(middleware.conditional())
    .use(middleware.defaultContentType())
    .use(middleware.staticFiles({ root: import.meta.dirname! }));
}

function clientSide(origin: string) {
  return stack()
    .use(telemetry())
    .use(middleware.logger({ write() {} }))
    .use(middleware.requestId())
    .use(middleware.cache())
    .use(middleware.retry())
    .use(middleware.timeout())
    .use(middleware.credentials({ origin, apiKey: "k" }))
    .use(
      middleware.credentials({
        origin,
        basic: { username: "a", password: "b" },
      }),
    )
    .use(middleware.faults({ latency: 1 }))
    .use(middleware.mock({}, { passThrough: true }));
}

const text = grpc.jsonCodec<string>();
const unary = { kind: "unary", request: text, response: text } as const;
const Echo = grpc.defineService("demo.Echo", {
  Say: unary,
  Chat: { ...unary, kind: "bidi" },
});
const service = grpc.implement(Echo, {
  Say: (words) => words,
  async *Chat(messages) {
    yield* messages;
    throw new grpc.GrpcError(grpc.Status.ABORTED, "over", {
      trailers: { "x-why": "done" },
    });
  },
});

function echoSocket(request: Request): Response {
  const { url } = request;
  const { socket, response } = upgradeWebSocket(request, {
    headers: cookies(),
  });
  (async () => {
    for await (const message of socket) {
      await socket.send(new URL(url).pathname + message);
    }
  })().catch(() => {});
  return response;
}

testHosts(
  "gRPC and a WebSocket go through the whole set",
  async (start, name) => {
    const limit = middleware.limiter();
    await using host = await start(
      serverSide(limit).use(grpc.grpcHandler([service])).mount(
        "/in",
        echoSocket,
        { strip: true },
      ).run(),
    );
    await using socket = await connectWebSocket(
      `${host.url.replace("http", "ws")}/in/chat`,
      {
        headers: { "x-api-key": "k", authorization: `Basic ${btoa("a:b")}` },
        ...name === "serve h2" && { httpVersion: "http2" },
      },
    );
    // An open socket holds no token, so the calls get theirs.
    const web = name !== "serve h2";
    await using channel = new grpc.Channel(host.url, {
      web,
      interceptors: [channelTelemetry()],
    });
    const echo = grpc.createClient(Echo, channel);
    const metadata = { "x-api-key": "k", authorization: "Bearer t" };
    assertEquals(await echo.Say(TEXT, { metadata }), TEXT);
    assertEquals(
      (await echo.Say("").catch((error) => error)).code,
      grpc.Status.UNAUTHENTICATED,
    );
    if (!web) {
      const heard: string[] = [];
      const turns = async function* () {
        yield "one";
        await until(() => heard.length === 1);
        yield "two";
      };
      const error = await Array.fromAsync(
        echo.Chat(turns(), { metadata }),
        (it) => heard.push(it),
      )
        .catch((error) => error);
      assertEquals([heard, error.code, error.trailers.get("x-why")], [
        ["one", "two"],
        grpc.Status.ABORTED,
        "done",
      ]);
    }
    await socket.send("!");
    assertEquals(await socket.receive(), "/chat!");
    await until(() => limit.counts.active === 0);
    assertEquals(host.errors, []);
  },
  SOCKET_HOSTS,
);

testHosts(
  "the runtime's own WebSocket goes through the whole set",
  async (start) => {
    await using host = await start(
      serverSide().run((request) => {
        const { socket, response } = Deno.upgradeWebSocket(request);
        socket.onmessage = ({ data }) => socket.close(4000, data);
        return response;
      }),
    );
    const socket = new WebSocket(host.url);
    socket.onopen = () => socket.send("bye");
    const { code, reason } = await new Promise<CloseEvent>((resolve) =>
      socket.onclose = resolve
    );
    assertEquals([code, reason, host.errors], [4000, "bye", []]);
  },
  ["Deno.serve"],
);

testHosts("cookies, lengths and immutable headers survive", async (start) => {
  await using upstream = await startServer(
    middleware.compress()(() => new Response(TEXT, { headers: cookies() })),
  );
  await using host = await start(
    serverSide()
      .mount("/redirect", () => Response.redirect("http://localhost/", 307))
      .mount("/proxy", () => fetch(upstream.url))
      .run(() => new Response("short", { headers: cookies() })),
  );
  const redirect = await settle(host.fetch("/redirect"));
  assertEquals([redirect.status, redirect.headers.has("x-request-id")], [
    307,
    true,
  ]);
  for (const [path, expected] of [["/proxy", TEXT], ["/", "short"]]) {
    const { headers, text } = await settle(host.fetch(path));
    assertEquals([text, headers.getSetCookie()], [expected, COOKIES]);
    if (path === "/" && headers.has("date")) {
      assertEquals(headers.get("content-length"), "5");
    }
  }
  assertEquals(host.errors, []);
});

testHosts(
  "trailers survive in both directions, whatever happens to the body",
  async (start) => {
    await using host = await start(
      serverSide().run(async (request) => {
        const size = Number(new URL(request.url).pathname.slice(1));
        await request.text();
        const sum = (await readTrailers(request)).get("x-sum") ?? "none";
        return withTrailers(new Response("a".repeat(size)), { "x-sum": sum });
      }),
    );
    for (const size of [0, 5000, 2_000_000]) {
      const response = await host.raw(`/${size}`, {
        headers: { "accept-encoding": "gzip" },
      });
      // As a middleware of someone else's would.
      const rebuilt = new Response(response.body, response);
      await rebuilt.bytes();
      assertEquals((await readTrailers(rebuilt)).get("x-sum"), "none");
    }
    if (host.url === "http://localhost") return;
    await using client = new Client();
    const send = clientSide(host.url).wrap(client);
    const request = new Request(`${host.url}/5000`, {
      method: "PUT",
      body: "1+2",
    });
    const response = await send(withTrailers(request, { "x-sum": "3" }));
    await response.text();
    assertEquals((await readTrailers(response)).get("x-sum"), "3");
  },
  ["serve", "serve h2", "a plain call"],
);

testSenders(
  "a stream is not held up by either side's whole set",
  async (sender) => {
    const body = manualBody();
    const headers = [...cookies(), ["content-type", "text/event-stream"], [
      "cache-control",
      "max-age=9",
    ]];
    await using host = await startServer(
      serverSide().run(() => new Response(body.stream, { headers })),
    );
    const response = await clientSide(host.url).wrap(sender)(`${host.url}in`);
    assertEquals([response.url, response.headers.getSetCookie()], [
      `${host.url}in`,
      COOKIES,
    ]);
    const reader = response.body!.pipeThrough(new TextDecoderStream())
      .getReader();
    for (const event of ["a", "b"]) {
      body.write(event);
      assertEquals((await reader.read()).value, event);
    }
    body.close();
    assert((await reader.read()).done);
  },
);

testSenders("a status above 599 survives", async (sender) => {
  const odd = async (request: Request) =>
    Object.defineProperty(await sender(request), "status", { value: 999 });
  await using host = await startServer(middleware.helloWorld);
  assertEquals(
    (await settle(clientSide(host.url).wrap(odd)(host.url))).status,
    999,
  );
});
