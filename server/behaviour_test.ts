// @ts-nocheck: tests need no types
// What a handler can count on, on every version and transport.
import { IS_BUN, IS_DENO } from "../_runtime/host.ts";
import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
} from "@std/assert";
import { gzipSync } from "node:zlib";
import { certificates } from "../_testing/certificates.ts";
import { startPair, type Variant, VARIANTS } from "../_testing/node_peer.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted, delay, manualBody } from "../_testing/streams.ts";
import { createConnection } from "../endpoint/mod.ts";
import { readTrailers, withTrailers } from "../http/mod.ts";

function behaves(name: string, test: (variant: Variant) => Promise<void>) {
  for (const variant of VARIANTS) {
    Deno.test(`${name} (${variant.name})`, () => test(variant));
  }
}

/** Bun reads a large body in pieces, so there it cannot be told from a stream. */
const LARGE = IS_BUN ? 30_000 : 3_000_000;

const tlsOf = (variant: Variant) => variant.secure ? certificates.server : {};

/** A raw peer, since `node:https` reads on whether or not its caller does. */
async function askAndNeverRead(site, { protocol }: Variant) {
  const peer = await (protocol === "h2" ? site.http2() : site.http1());
  await peer.send(
    protocol === "h2" ? peer.request(1) : "GET / HTTP/1.1\r\nhost: a\r\n\r\n",
  );
  return peer;
}

/** Overwrites what a read lent as soon as the next begins, as a socket may. */
async function spoilingLentBytes(accept) {
  const inner = await accept();
  let lent;
  return inner && createConnection({
    async read() {
      lent?.fill(0);
      return lent = await inner.read();
    },
    write: (bytes) => inner.write(bytes),
    closeWrite: () => inner.closeWrite(),
    close: () => inner.close(),
  }, inner);
}

const encode = (text: string) => new TextEncoder().encode(text);

behaves(
  "the handler gets the request and the facts about it",
  async (variant) => {
    await using pair = await startPair(
      variant,
      async (request, info) =>
        Response.json({
          real: Object.getPrototypeOf(request) === Request.prototype,
          line: `${request.method} ${request.url}`,
          header: request.headers.get("x-a"),
          body: await request.text(),
          protocol: info.protocol,
          alpn: info.tls ? "tls" : "none",
          peer: info.remoteAddr.hostname,
        }),
    );
    const response = await pair.send({
      method: "PUT",
      path: "/a%20b?c=d",
      headers: { "x-a": ["1", "2"] },
      body: "text",
    });
    assertEquals(JSON.parse(await response.text()), {
      real: true,
      line: `PUT ${pair.origin}/a%20b?c=d`,
      header: "1, 2",
      body: "text",
      protocol: variant.protocol,
      alpn: variant.secure ? "tls" : "none",
      peer: "127.0.0.1",
    });
  },
);

behaves(
  "a body at hand gets its length, and every response a date",
  async (variant) => {
    const bodies = {
      "/text": () => "héllo",
      "/large": () => new Uint8Array(LARGE),
      "/stream": () => ReadableStream.from([encode("abc"), encode("de")]),
      "/none": () => null,
    };
    await using pair = await startPair(
      variant,
      ({ url }) => new Response(bodies[new URL(url).pathname]()),
    );
    const lengths = [];
    for (const path of Object.keys(bodies)) {
      const { headers, text } = await pair.send({ path });
      assertMatch(headers.date, /^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/);
      assertEquals((await text()).length, Number(headers["content-length"]));
      lengths.push(headers["content-length"]);
    }
    assertEquals(lengths, ["6", String(LARGE), "5", "0"]);
  },
);

behaves("a stale content-length on a string is corrected", async (variant) => {
  const headers = { "content-length": "99" };
  await using pair = await startPair(
    variant,
    () => new Response("abc", { headers }),
  );
  const response = await pair.send();
  // Bun cannot tell the string from a stream that was cut short.
  if (IS_BUN) return assertEquals(response.status, 500);
  assertEquals(response.headers["content-length"], "3");
  assertEquals(await response.text(), "abc");
});

behaves("204 and 304 have no body and no invented length", async (variant) => {
  await using pair = await startPair(
    variant,
    ({ url }) => new Response(null, { status: Number(url.slice(-3)) }),
  );
  for (const status of [204, 304]) {
    const response = await pair.send({ path: `/${status}` });
    assertEquals(response.status, status);
    assertEquals(response.headers["content-length"], undefined);
    assertEquals(response.headers["transfer-encoding"], undefined);
    assertEquals(await response.text(), "");
  }
});

behaves("clone, new Request and formData work", async (variant) => {
  await using pair = await startPair(variant, async (request) => {
    const text = await request.clone().text();
    const form = await new Request(request).formData();
    return new Response(`${text} ${form.get("b")}`);
  });
  const request = pair.open({
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded" },
  });
  request.write("a=1");
  await delay(5);
  request.write("&b=2");
  request.end();
  assertEquals(await (await request.response).text(), "a=1&b=2 2");
});

behaves("bodies stream both ways at once", async (variant) => {
  await using pair = await startPair(variant, ({ body }) => new Response(body));
  const request = pair.open({ method: "POST" });
  request.write("one");
  const response = await request.response;
  assertEquals(await response.read(), "one");
  request.write("two");
  assertEquals(await response.read(), "two");
  request.end();
  assertEquals(await response.read(), null);
});

behaves("a large body arrives whole both ways", async (variant) => {
  const body = Array.from({ length: 700_000 }, (_, n) => n).join();
  await using pair = await startPair(variant, ({ body }) => new Response(body));
  assert(await (await pair.send({ method: "POST", body })).text() === body);
});

behaves(
  "the head and first chunk of a slow stream go out at once",
  async (variant) => {
    const body = manualBody();
    await using pair = await startPair(
      variant,
      () => new Response(body.stream),
    );
    const response = await pair.send();
    body.write("first");
    assertEquals(await response.read(), "first");
    body.close();
    assertEquals(await response.read(), null);
  },
);

behaves("a response is read no faster than the peer reads", async (variant) => {
  let pulled = 0;
  const body = new ReadableStream({
    pull(controller) {
      controller.enqueue(new Uint8Array(65_536));
      if ((pulled += 65_536) >= 2 ** 30) controller.close();
    },
  });
  await using site = await startServer(
    () => new Response(body),
    tlsOf(variant),
  );
  using _peer = await askAndNeverRead(site, variant);
  while (pulled <= 65_536) await delay(10);
  for (let before = -1; before !== pulled; await delay(50)) before = pulled;
  assert(pulled < 2 ** 26, `${pulled} bytes were pulled`);
});

behaves(
  "trailers travel both ways, through a rebuilt response",
  async (variant) => {
    await using pair = await startPair(variant, async (request) => {
      const text = await request.text();
      const sum = (await readTrailers(request)).get("x-sum");
      const response = withTrailers(
        new Response(text, { headers: { "content-length": "3" } }),
        () => ({ "x-echo": sum }),
      );
      return new Response(response.body, response);
    });
    const request = pair.open({
      method: "POST",
      headers: { trailer: "x-sum" },
    });
    request.write("1 2");
    request.end({ "x-sum": "3" });
    const response = await request.response;
    assertEquals(await response.text(), "1 2");
    assertEquals(response.trailers(), { "x-echo": "3" });
  },
);

behaves("103 Early Hints come before the response", async (variant) => {
  await using pair = await startPair(variant, (_, info) => {
    info.sendInterim(103, { link: "</a.css>; rel=preload" });
    return new Response("page");
  });
  const request = pair.open();
  request.end();
  assertEquals(await (await request.response).text(), "page");
  assertEquals(
    request.interims.map(({ status, headers }) => [status, headers.link]),
    [[103, "</a.css>; rel=preload"]],
  );
});

behaves(
  "100 Continue is sent when the body is first read, and only then",
  async (variant) => {
    await using pair = await startPair(
      variant,
      ({ url, body }) =>
        url.endsWith("/no")
          ? new Response(null, { status: 403 })
          : new Response(body),
    );
    const init = { method: "POST", headers: { expect: "100-continue" } };
    const wanted = pair.open(init);
    await wanted.continued;
    wanted.write("body");
    wanted.end();
    assertEquals(await (await wanted.response).text(), "body");
    const refused = pair.open({ ...init, path: "/no" });
    assertEquals((await refused.response).status, 403);
    assertEquals(refused.interims, []);
    refused.abort();
  },
);

behaves(
  "a handler that fails gives 500 and reaches onError",
  async (variant) => {
    const used = new Response("used");
    await used.text();
    const failures = [
      () => {
        throw new Error("secret");
      },
      () => Promise.reject("secret"),
      () => undefined,
      () => ({ status: 200 }),
      () => used,
      () => Response.error(),
      () => new Response(null, { status: 101 }),
      () => new Response(ReadableStream.from(["not bytes"])),
      () =>
        new Response(new ReadableStream({ start: (c) => c.error("secret") })),
      () =>
        new Response(ReadableStream.from([encode("short")]), {
          headers: { "content-length": "9" },
        }),
    ];
    await using pair = await startPair(
      variant,
      ({ url }) => failures[new URL(url).pathname.slice(1)](),
    );
    for (const index of failures.keys()) {
      const response = await pair.send({ path: `/${index}` });
      assertEquals([index, response.status], [index, 500]);
      assertEquals(await response.text(), "Internal Server Error\n");
      assertEquals(pair.errors.length, index + 1);
    }
  },
);

behaves("onError's response replaces the 500", async (variant) => {
  await using pair = await startPair(variant, () => Promise.reject("teapot"), {
    onError: (error) => new Response(error, { status: 418 }),
  });
  const response = await pair.send();
  assertEquals([response.status, await response.text()], [418, "teapot"]);
});

for (
  const [how, headers, finish] of [
    ["fails midway", {}, (body) => body.fail(new Error("disk"))],
    [
      "ends short of its length",
      { "content-length": "9" },
      (body) => body.close(),
    ],
    [
      "passes its length",
      { "content-length": "9" },
      (body) => body.write("too much"),
    ],
  ]
) {
  behaves(`a body that ${how} cannot look complete`, async (variant) => {
    const body = manualBody();
    await using pair = await startPair(
      variant,
      () => new Response(body.stream, { headers }),
    );
    const response = await pair.send();
    body.write("part");
    assertEquals(await response.read(), "part");
    finish(body);
    await assertRejects(() => response.text());
    assertEquals(pair.errors.length, 1);
  });
}

behaves(
  "an idle connection outlives the head timeout",
  async (variant) => {
    await using pair = await startPair(
      variant,
      (_, info) => new Response(`${info.remoteAddr.port}`),
      { limits: { headTimeout: 400 } },
    );
    const port = await (await pair.send()).text();
    await delay(700);
    assertEquals(await (await pair.send()).text(), port);
  },
);

behaves(
  "a 413 is read though the upload goes on",
  async (variant) => {
    await using pair = await startPair(
      variant,
      () => new Response("Too large", { status: 413 }),
    );
    const response = await pair.send({
      method: "POST",
      body: new Uint8Array(2 ** 24),
    });
    assertEquals([response.status, await response.read()], [413, "Too large"]);
  },
);

behaves(
  "the rest of a half-read body is no request",
  async (variant) => {
    const paths = [];
    await using pair = await startPair(variant, async ({ url, body }) => {
      paths.push(new URL(url).pathname);
      await body?.getReader().read();
      return new Response("ok");
    });
    const request = pair.open({ method: "POST", path: "/first" });
    request.write("part");
    const response = await request.response;
    request.write("GET /smuggled HTTP/1.1\r\nhost: a\r\n\r\n".repeat(4000));
    request.end();
    assertEquals(await response.read(), "ok");
    if (variant.protocol !== "h2") await response.text();
    assertEquals(await (await pair.send({ path: "/second" })).text(), "ok");
    assertEquals(paths, ["/first", "/second"]);
  },
);

behaves("a handler can answer first and go on reading", async (variant) => {
  let upload;
  await using pair = await startPair(variant, (request) => {
    upload = request.text();
    return new Response(null, { status: 202 });
  });
  const request = pair.open({ method: "POST" });
  request.write("early ");
  assertEquals((await request.response).status, 202);
  await delay(600);
  request.write("late");
  request.end();
  assertEquals(await upload, "early late");
});

behaves(
  "HEAD gives the length of GET, or none",
  async (variant) => {
    const slow = manualBody();
    const responses = {
      "/text": () => new Response("hello"),
      "/told": () => new Response(null, { headers: { "content-length": "7" } }),
      "/none": () => new Response(null),
      "/slow": () => new Response(slow.stream),
    };
    await using pair = await startPair(
      variant,
      ({ url }) => responses[new URL(url).pathname](),
    );
    const lengths = [];
    for (const path of Object.keys(responses)) {
      const response = await pair.send({ method: "HEAD", path });
      assertEquals(await response.text(), "");
      lengths.push(response.headers["content-length"]);
    }
    assertEquals(lengths, ["5", "7", undefined, undefined]);
    await slow.cancelled;
  },
);

behaves(
  "a response from fetch has headers true of its bytes",
  async (variant) => {
    const text = "plain ".repeat(1000);
    const packed = () =>
      new Response(gzipSync(text), { headers: { "content-encoding": "gzip" } });
    await using upstream = await startServer(packed);
    await using pair = await startPair(variant, async ({ url }) => {
      if (url.endsWith("/own")) return packed();
      const response = await fetch(upstream.url);
      return url.endsWith("/rebuilt")
        ? new Response(response.body, response)
        : response;
    });
    for (const path of ["/passed", "/rebuilt"]) {
      const response = await pair.send({ path });
      assertEquals(response.headers["content-encoding"], undefined);
      assertEquals(await response.text(), text);
    }
    const own = await pair.send({ path: "/own" });
    assertEquals(own.headers["content-encoding"], "gzip");
    assertEquals(await own.text(), gzipSync(text).toString("latin1"));
  },
);

behaves(
  "the signal stays quiet after a whole response",
  async (variant) => {
    let signal, completed;
    {
      await using pair = await startPair(variant, (request, info) => {
        [signal, completed] = [request.signal, info.completed];
        return new Response("whole");
      });
      await (await pair.send()).text();
      await completed;
    }
    assertEquals(signal.aborted, false);
  },
);

behaves(
  "a peer that leaves aborts the signal and cancels the body",
  async (variant) => {
    const body = manualBody();
    let request, copy, completed;
    await using pair = await startPair(variant, (given, info) => {
      [request, copy, completed] = [given, given.clone(), info.completed];
      return new Response(body.stream);
    });
    const peer = pair.open();
    peer.end();
    await peer.response;
    peer.abort();
    assertEquals((await aborted(request.signal)).name, "AbortError");
    await aborted(copy.signal);
    await body.cancelled;
    await assertRejects(() => completed);
    assertEquals(pair.errors, []);
  },
);

behaves("requests for one URL share nothing", async (variant) => {
  const requests = [];
  await using pair = await startPair(variant, (request) => {
    requests.push(request);
    request.headers.append("x-seen", String(requests.length));
    return new Response(requests.length === 3 ? manualBody().stream : "done");
  });
  for (let n = 1; n <= 4; n++) {
    const peer = pair.open();
    peer.end();
    const response = await peer.response;
    if (n === 3) {
      peer.abort();
      await aborted(requests[2].signal);
    } else assertEquals(await response.text(), "done");
  }
  assertEquals(
    requests.map((
      { url, headers, signal },
    ) => [url, headers.get("x-seen"), signal.aborted]),
    ["1", "2", "3", "4"].map((n) => [requests[0].url, n, n === "3"]),
  );
});

behaves(
  "a cancelled upload never looks complete",
  async (variant) => {
    const started = Promise.withResolvers();
    const outcome = Promise.withResolvers();
    await using pair = await startPair(variant, async (request) => {
      started.resolve();
      outcome.resolve(await request.text().catch((error) => error));
      return new Response();
    });
    const request = pair.open({ method: "POST" });
    request.write("part");
    await started.promise;
    request.abort();
    assertInstanceOf(await outcome.promise, Error);
  },
);

behaves(
  "bodies that are dropped unread never stall later ones",
  async (variant) => {
    await using pair = await startPair(variant, async ({ url, body }) => {
      if (url.endsWith("/cancel")) await body.cancel();
      return new Response("ok");
    });
    const body = new Uint8Array(60_000);
    for (let i = 0; i < 300; i++) {
      const path = i % 2 ? "/cancel" : "/ignore";
      assertEquals(
        await (await pair.send({ method: "POST", path, body })).text(),
        "ok",
      );
    }
  },
);

behaves(
  "cookies reach the handler as one header",
  async (variant) => {
    await using pair = await startPair(
      variant,
      ({ headers }) => new Response(headers.get("cookie")),
    );
    const response = await pair.send({ headers: { cookie: ["a=1", "b=2"] } });
    assertEquals(await response.text(), "a=1; b=2");
  },
);

behaves(
  "each set-cookie keeps its own field",
  async (variant) => {
    const cookies = ["a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "b=2"];
    await using pair = await startPair(
      variant,
      ({ headers }) =>
        new Response(null, {
          headers: headers.getSetCookie().map((value) => ["set-cookie", value]),
        }),
    );
    const response = await pair.send({ headers: { "set-cookie": cookies } });
    assertEquals(response.headers["set-cookie"], cookies);
  },
);

behaves("empty chunks do not end a body", async (variant) => {
  const body = manualBody();
  await using pair = await startPair(variant, () => new Response(body.stream));
  const response = await pair.send();
  for (const chunk of ["", "a", "", "", "b", ""]) body.write(chunk);
  body.close();
  assertEquals(await response.text(), "ab");
});

behaves("header bytes above 127 pass unchanged", async (variant) => {
  await using pair = await startPair(
    variant,
    ({ headers }) =>
      new Response(escape(headers.get("x-a")), {
        headers: { "x-b": "\x80\xff" },
      }),
  );
  const response = await pair.send({ headers: { "x-a": "\x80\xa0" } });
  assertEquals([await response.text(), response.headers["x-b"]], [
    "%80%A0",
    "\x80\xff",
  ]);
});

behaves("TRACE gets 501 and the connection goes on", async (variant) => {
  await using pair = await startPair(variant, () => new Response("ok"));
  const response = await pair.send({ method: "TRACE" });
  assertEquals(response.status, 501);
  await response.text();
  assertEquals(await (await pair.send()).text(), "ok");
});

behaves("an upload that stalls fails the read", async (variant) => {
  const outcome = Promise.withResolvers();
  await using pair = await startPair(variant, async (request) => {
    outcome.resolve(await request.text().catch((error) => error));
    return new Response();
  }, { limits: { stallTimeout: 100 } });
  pair.open({ method: "POST" }).write("part");
  assertEquals((await outcome.promise).kind, "timeout");
});

behaves(
  "a quiet response is no stall and no idle connection",
  async (variant) => {
    const body = manualBody();
    await using pair = await startPair(
      variant,
      () => new Response(body.stream),
      {
        limits: { stallTimeout: 300, idleTimeout: 300 },
      },
    );
    const response = await pair.send();
    await delay(700);
    body.write("late");
    body.close();
    assertEquals(await response.text(), "late");
  },
);

behaves("a peer that stops reading is cut off", async (variant) => {
  const cancelled = Promise.withResolvers();
  const body = new ReadableStream({
    pull: (controller) => controller.enqueue(new Uint8Array(65_536)),
    cancel: cancelled.resolve,
  });
  await using site = await startServer(() => new Response(body), {
    ...tlsOf(variant),
    limits: { stallTimeout: 200 },
  });
  using _peer = await askAndNeverRead(site, variant);
  assertEquals((await cancelled.promise).kind, "timeout");
});

behaves("shutdown lets a response finish", async (variant) => {
  const body = manualBody();
  let stopping;
  await using pair = await startPair(variant, (_, info) => {
    stopping = info.shutdownSignal;
    return new Response(body.stream);
  });
  const response = await pair.send();
  const finished = pair.server.shutdown();
  assert(stopping.aborted);
  await delay(150);
  body.write("all of it");
  body.close();
  assertEquals(await response.text(), "all of it");
  await finished;
});

for (const how of ["close", "shutdown"]) {
  behaves(`${how} cuts what does not finish`, async (variant) => {
    const body = manualBody();
    await using pair = await startPair(
      variant,
      () => new Response(body.stream),
      {
        limits: { shutdownTimeout: how === "close" ? Infinity : 50 },
      },
    );
    const response = await pair.send();
    await pair.server[how]();
    await body.cancelled;
    await assertRejects(() => response.text());
  });
}

behaves("an upload in many small pieces arrives unchanged", async (variant) => {
  const pieces = Array.from({ length: 15_000 }, (_, n) => `${n},`);
  await using site = await startServer(
    async (request) =>
      new Response(`<${await request.text() === pieces.join("")}>`),
    { ...tlsOf(variant), wrapAccept: spoilingLentBytes },
  );
  if (variant.protocol === "h2") {
    using peer = await site.http2();
    await peer.send(peer.request(1, "POST"));
    await peer.sync();
    await peer.send(
      ...pieces.map((it) => peer.data(1, it)),
      peer.data(1, "", true),
    );
    return assertEquals((await peer.response(1)).body, "<true>");
  }
  using peer = await site.http1();
  await peer.send(
    "POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\nexpect: 100-continue\r\n\r\n",
  );
  await peer.until("100 Continue");
  await peer.send(
    [...pieces, ""].map((it) => `${it.length}\r\n${it}\r\n`).join(""),
  );
  assertMatch(await peer.until(">"), /<true>$/);
});

for (
  const [how, finish] of [
    ["fails", (body) => body.fail(new Error("checksum"))],
    ["goes on", (body) => body.write("more")],
  ]
) {
  behaves(
    `a body that ${how} after all of its length is still cut short`,
    async (variant) => {
      const body = manualBody();
      const headers = { "content-length": "4" };
      await using pair = await startPair(
        variant,
        () => new Response(body.stream, { headers }),
      );
      const response = await pair.send();
      body.write("full");
      assertEquals(await response.read(), "ful");
      finish(body);
      await assertRejects(() => response.text());
    },
  );
}

behaves(
  "closing the server once a response is completed does not lose it",
  async (variant) => {
    await using site = await startServer((_, info) => {
      info.completed.catch(() => {}).then(() => site.server.close());
      return new Response("<only once>");
    }, tlsOf(variant));
    using peer = await askAndNeverRead(site, variant);
    const text = variant.protocol === "h2"
      ? (await peer.response(1)).body
      : await peer.until(">");
    assertMatch(text, /<only once>$/);
  },
);

behaves(
  "a late or untouched body from fetch is labelled rightly",
  async (variant) => {
    const gzip = gzipSync("plain");
    await using upstream = await startServer(() => {
      const headers = {
        "content-encoding": "gzip",
        "content-length": `${gzip.length}`,
      };
      return new Response(gzip, { headers });
    });
    await using pair = await startPair(variant, async ({ url }) => {
      if (url.endsWith("/identity")) {
        return fetch(upstream.url, {
          headers: { "accept-encoding": "identity" },
        });
      }
      const response = await fetch(upstream.url);
      const late = new TransformStream({ start: () => delay(400) });
      return new Response(response.body.pipeThrough(late), response);
    });
    // Only Deno's fetch leaves a body alone when it asked for identity.
    const untouched = IS_DENO
      ? ["gzip", gzip.toString("latin1")]
      : [undefined, "plain"];
    for (
      const [path, coding, text] of [["/identity", ...untouched], [
        "/late",
        undefined,
        "plain",
      ]]
    ) {
      const response = await pair.send({ path });
      assertEquals([
        response.headers["content-encoding"],
        await response.text(),
      ], [coding, text]);
    }
  },
);
