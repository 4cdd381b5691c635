// @ts-nocheck: tests need no types
// What only HTTP/1 has, byte for byte.
import {
  assert,
  assertEquals,
  assertMatch,
  assertStringIncludes,
} from "@std/assert";
import { startServer, TextPeer } from "../_testing/raw_peer.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { unix } from "../endpoint/mod.ts";
import { serve } from "./mod.ts";

const get = (path = "/", more = "") =>
  `GET ${path} HTTP/1.1\r\nhost: a\r\n${more}\r\n`;
const LAST = get("/last", "connection: close\r\n");
const statuses = (text: string) =>
  [...text.matchAll(/HTTP\/1\.1 (\d+)/g)].map((it) => +it[1]);
const echoPath = ({ url }) => new Response(`<${new URL(url).pathname}>`);
const paths = (text: string) => text.match(/(?<=<).*?(?=>)/g);

Deno.test("pipelined requests are answered in order", async () => {
  await using site = await startServer(async (request) => {
    if (request.url.endsWith("/0")) await delay(20);
    return echoPath(request);
  });
  using peer = await site.http1();
  const sent = Array.from({ length: 5000 }, (_, n) => `/${n}`);
  const [, text] = await Promise.all([
    peer.send(sent.map((path) => get(path)).join("") + LAST),
    peer.rest(),
  ]);
  assertEquals(paths(text), [...sent, "/last"]);
});

Deno.test("a client that pipelines and never reads stops being served", async () => {
  let served = 0;
  await using site = await startServer(
    () => (served++, new Response(new Uint8Array(65_536))),
  );
  using peer = await site.http1();
  await peer.send(get().repeat(2000));
  while (served === 0) await delay(10);
  for (let before = -1; before !== served; await delay(50)) before = served;
  assert(served < 1000, `${served} were served`);
});

Deno.test("a bad request gets 400 and a close, after the good ones before it", async () => {
  await using site = await startServer(echoPath);
  using peer = await site.http1();
  await peer.send(
    get("/good") + get("/bad", "content-length : 5\r\n") + get("/hidden"),
  );
  const text = await peer.rest();
  assertEquals([statuses(text), paths(text)], [[200, 400], ["/good"]]);
  assertStringIncludes(
    text,
    "connection: close\r\n\r\nA field name is no token",
  );
});

Deno.test("a body that breaks midway fails the read and gets 400", async () => {
  const reading = Promise.withResolvers();
  await using site = await startServer(async (request) => {
    reading.resolve();
    return new Response(await request.text());
  });
  using peer = await site.http1();
  await peer.send(
    "POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n",
  );
  await reading.promise;
  await peer.send("zz\r\n");
  assertEquals(statuses(await peer.rest()), [400]);
  assertEquals(site.errors.map((error) => error.name), ["ProtocolError"]);
});

Deno.test("the default size limits give 414 and 431", async () => {
  await using site = await startServer(echoPath);
  for (
    const [text, status] of [
      [get(`/${"a".repeat(32_000)}`), 200],
      [get(`/${"a".repeat(33_000)}`), 414],
      [get("/", `a: ${"b".repeat(65_000)}\r\n`), 200],
      [get("/", `a: ${"b".repeat(66_000)}\r\n`), 431],
      [get("/", "a: b\r\n".repeat(255)), 200],
      [get("/", "a: b\r\n".repeat(256)), 431],
    ]
  ) {
    using peer = await site.http1();
    await peer.send(text);
    assertEquals(statuses(await peer.until("\r\n")), [status]);
  }
});

Deno.test("a head that trickles in gets 408, however steadily it comes", async () => {
  await using site = await startServer(echoPath, {
    limits: { headTimeout: 100 },
  });
  using peer = await site.http1();
  await peer.send("GET / HTTP/1.1\r\na: ");
  let answer;
  const answered = peer.until("\r\n").then((text) => answer = text);
  while (!answer) await Promise.all([peer.send("b"), delay(10)]);
  assertEquals(statuses(await answered), [408]);
});

Deno.test("an idle connection is closed without a word, used or not", async () => {
  await using site = await startServer(echoPath, {
    limits: { idleTimeout: 300 },
  });
  using silent = await site.http1();
  using used = await site.http1();
  await used.send(get());
  await used.until("</>");
  assertEquals([await silent.rest(), await used.rest()], ["", ""]);
});

Deno.test("a client that writes a whole large upload first still reads the 413", async () => {
  await using site = await startServer(
    () => new Response(null, { status: 413 }),
    {
      limits: { drainTimeout: 60_000 },
    },
  );
  using peer = await site.http1();
  await peer.send(
    `POST / HTTP/1.1\r\nhost: a\r\ncontent-length: ${2 ** 25}\r\n\r\n`,
  );
  await peer.connection.write(new Uint8Array(2 ** 25));
  assertMatch(await peer.rest(), /^HTTP\/1.1 413 [^]*connection: close/);
});

Deno.test("draining an endless upload has a limit", async () => {
  await using site = await startServer(echoPath, {
    limits: { drainTimeout: 50 },
  });
  for (const framing of ["content-length: 100", "transfer-encoding: chunked"]) {
    using peer = await site.http1();
    await peer.send(`POST / HTTP/1.1\r\nhost: a\r\n${framing}\r\n\r\n`);
    assertEquals(statuses(await peer.rest()), [200]);
    while (site.server.connections.http1 > 0) await delay(10);
  }
});

Deno.test("a small unread body is drained, and the connection kept", async () => {
  await using site = await startServer(echoPath);
  using peer = await site.http1();
  const body = get("/hidden");
  for (const method of ["POST", "GET", "TRACE"]) {
    await peer.send(
      `${method} / HTTP/1.1\r\nhost: a\r\ncontent-length: ${body.length}\r\n\r\n`,
    );
    await peer.until(method === "TRACE" ? "not supported" : "</>");
    await peer.send(body);
  }
  await peer.send(LAST);
  assertEquals(paths(await peer.rest()), ["/last"]);
});

Deno.test("HTTP/1.0 gets no chunks and no interim response, and needs no host", async () => {
  const body = manualBody();
  await using site = await startServer((request, info) => {
    info.sendInterim(103);
    body.write(request.url);
    return new Response(body.stream);
  });
  using peer = await site.http1();
  await peer.send("GET /x HTTP/1.0\r\n\r\n");
  assertEquals(statuses(await peer.until("connection: close\r\n\r\n")), [200]);
  body.close();
  assertEquals(await peer.rest(), `${site.url}x`);
});

Deno.test("the URL keeps raw bytes, and takes no scheme from the client", async () => {
  await using site = await startServer(({ url }) => new Response(`<${url}>`));
  using peer = await site.http1();
  await peer.send(
    get("/caf\xc3\xa9") + get("https://b/c") + get("//evil/x") +
      "GET / HTTP/1.1\r\nhost: a:99999\r\n\r\n" +
      "head / HTTP/1.1\r\nhost: a\r\n\r\n" + LAST,
  );
  const text = await peer.rest();
  assertEquals(paths(text), [
    "http://a/caf%C3%A9",
    "http://b/c",
    "http://a//evil/x",
    "http://a/last",
  ]);
  assertEquals(statuses(text), [200, 200, 200, 400, 501, 200]);
});

Deno.test("a client that half-closes still gets its responses", async () => {
  await using site = await startServer(async (request) => {
    if (request.url.endsWith("/slow")) await aborted(request.signal);
    return echoPath(request);
  });
  using peer = await site.http1();
  await peer.send(get("/first") + get("/slow"));
  await peer.connection.closeWrite();
  assertEquals(paths(await peer.rest()), ["/first", "/slow"]);
});

Deno.test("a request cut at any byte ends cleanly, and never looks whole", async () => {
  const bodies = [];
  await using site = await startServer(async (request) => {
    bodies.push(await request.text());
    return new Response();
  });
  const text =
    "POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n2\r\nab\r\n0\r\nx: y\r\n\r\n";
  for (let cut = 0; cut <= text.length; cut++) {
    using peer = await site.http1();
    await peer.send(text.slice(0, cut));
    await peer.connection.closeWrite();
    const expected = cut === 0 ? [] : cut === text.length ? [200] : [400];
    const got = statuses(await peer.rest());
    // One or two bytes could still be HTTP/2's preface.
    if (cut !== 1) assertEquals(got, expected, `cut at ${cut}`);
  }
  assertEquals(bodies, ["ab"]);
});

Deno.test("shutdown closes idle connections, and marks the last response", async () => {
  const started = Promise.withResolvers();
  await using site = await startServer(async (request, info) => {
    if (request.url.endsWith("/slow")) {
      started.resolve();
      await aborted(info.shutdownSignal);
    }
    return echoPath(request);
  });
  using silent = await site.http1();
  using idle = await site.http1();
  using busy = await site.http1();
  await idle.send(get());
  await idle.until("</>");
  await busy.send(get("/slow"));
  await started.promise;
  const finished = site.server.shutdown();
  assertMatch(await busy.rest(), /connection: close\r\n\r\n<\/slow>$/);
  assertEquals([await idle.rest(), await silent.rest()], ["", ""]);
  await finished;
});

Deno.test("a client that leaves is noticed whatever follows its request", async () => {
  for (const extra of ["\r\n", "G", get()]) {
    const body = manualBody();
    await using site = await startServer(() => new Response(body.stream));
    using peer = await site.http1();
    await peer.send(get() + extra);
    await peer.until("\r\n\r\n");
    peer.connection.close();
    assertEquals((await body.cancelled).kind, "lost");
  }
});

Deno.test("cookie lines are joined with a semicolon", async () => {
  await using site = await startServer(({ headers }) =>
    new Response(`<${headers.get("cookie")}>`)
  );
  using peer = await site.http1();
  await peer.send(get("/", "cookie: a=1\r\nCookie: b=2\r\n"));
  assertEquals(paths(await peer.until(">")), ["a=1; b=2"]);
});

Deno.test("an ignored upgrade offer keeps the connection, with or without a body", async () => {
  await using site = await startServer(async (request) =>
    new Response(`<${await request.text()}>`, { status: 404 })
  );
  using peer = await site.http1();
  const offer = "connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\n";
  const post = `POST / HTTP/1.1\r\nhost: a\r\n${offer}`;
  for (
    const [text, body] of [
      [get("/", offer), ""],
      [`${post}content-length: 1\r\n\r\na`, "a"],
      [`${post}transfer-encoding: chunked\r\n\r\n1\r\nb\r\n0\r\n\r\n`, "b"],
      [get("/", offer), ""],
    ]
  ) {
    await peer.send(text);
    assert(!(await peer.until(`<${body}>`)).includes("connection: close"));
  }
});

Deno.test("a head in bare LF is served, and nothing after it", async () => {
  await using site = await startServer(echoPath);
  using peer = await site.http1();
  await peer.send(`GET /probe HTTP/1.1\nhost: a\n\n${get("/hidden")}`);
  const text = await peer.rest();
  assertEquals(paths(text), ["/probe"]);
  assertStringIncludes(text, "connection: close");
});

Deno.test("on a Unix socket the host may be the socket's path, as on HTTP/2", async () => {
  const path = socketPath();
  await using _server = await serve(
    { path, onListen() {} },
    ({ url }) => new Response(`<${url}>`),
  );
  using peer = new TextPeer(await unix(path).connect());
  await peer.send(`GET /x HTTP/1.1\r\nhost: ${path}\r\n\r\n`);
  assertEquals(paths(await peer.until(">")), ["http://localhost/x"]);
});

Deno.test("a streamed response to a large unread upload says that it closes", async () => {
  for (const reads of [false, true]) {
    const body = manualBody();
    await using site = await startServer(async (request) => {
      if (reads) await request.body.getReader().read();
      return new Response(body.stream);
    });
    using peer = await site.http1();
    await peer.send(
      `POST / HTTP/1.1\r\nhost: a\r\ncontent-length: ${2 ** 25}\r\n\r\na`,
    );
    const head = await peer.until("\r\n\r\n");
    assertEquals(head.includes("connection: close"), !reads);
  }
});

Deno.test("the last response to a client that has half-closed says that it closes", async () => {
  await using site = await startServer(async (request) => {
    await aborted(request.signal);
    return echoPath(request);
  });
  using peer = await site.http1();
  await peer.send(get() + "\r\n");
  await peer.connection.closeWrite();
  assertStringIncludes(await peer.rest(), "connection: close");
});
