// @ts-nocheck: tests need no types
// What a handler may do with its Request and Response. CI runs this with the
// short cut and without.
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { IS_DENO } from "../_runtime/host.ts";
import { startServer } from "../_testing/raw_peer.ts";
import { aborted } from "../_testing/streams.ts";
import { Client } from "../client/mod.ts";
import { usesShortCut } from "../http/mod.ts";

const publicWay = !await usesShortCut();

/** One body that arrives with its head, and one that must be streamed. */
const BODIES = ["small", "large ".repeat(100_000)];

function onBoth(name, test, options = {}) {
  for (const protocol of ["http1", "http2"]) {
    Deno.test(`${name} (${protocol})`, options, () =>
      test(async (handler) => {
        const site = await startServer(handler);
        const client = new Client({ protocol, decompress: false });
        return {
          ...site,
          ask: (init, path = "") => client.fetch(site.url + path, init),
          async [Symbol.asyncDispose]() {
            await client[Symbol.asyncDispose]();
            await site.server.close();
          },
        };
      }));
  }
}

class OwnRequest extends Request {}

const COPIES = {
  "itself": (request) => request,
  "a copy": (request) => new Request(request),
  "a copy with another URL": (request) => new Request(request.url, request),
  "a clone": (request) => request.clone(),
  "a subclass": (request) => new OwnRequest(request),
};

onBoth(
  "a request can be copied, cloned and read by borrowed methods",
  async (start) => {
    for (const [name, copyOf] of Object.entries(COPIES)) {
      await using site = await start(async (request) => {
        request.headers.append("x-a", "2");
        const copy = copyOf(request);
        const { get } = Object.getOwnPropertyDescriptor(
          Request.prototype,
          "url",
        );
        return Response.json([
          copy.method,
          get.call(copy),
          copy.headers.get("X-A"),
          await Request.prototype.text.call(copy),
        ]);
      });
      for (const body of BODIES) {
        const init = { method: "PUT", headers: { "x-a": "1" }, body };
        const seen = await (await site.ask(init, "a?b")).json();
        assertEquals(seen, ["PUT", `${site.url}a?b`, "1, 2", body], name);
      }
    }
  },
);

onBoth("a request is still right long after its response", async (start) => {
  const kept = [];
  await using site = await start((request) => {
    kept.push(request);
    return new Response();
  });
  for (const n of ["1", "2", "3"]) {
    const init = { method: "POST", headers: { cookie: `n=${n}` }, body: n };
    await (await site.ask(init, n)).text();
  }
  await site.server.shutdown();
  const [first] = kept;
  assertEquals(
    [first.url, first.headers.get("cookie"), first.signal.aborted],
    [`${site.url}1`, "n=1", false],
  );
  assertEquals(await first.text(), "1");
});

Deno.test("a body that was dropped unread never looks empty or whole", async () => {
  const kept = [];
  await using site = await startServer((request) => {
    kept.push(request);
    return new Response(`<${kept.length}>`);
  });
  using peer = await site.http1();
  await peer.send("POST / HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\na");
  await peer.until("<1>");
  await peer.send("bGET / HTTP/1.1\r\nhost: a\r\n\r\n");
  await peer.until("<2>");
  await assertRejects(() => kept[0].text(), Error, "discarded");
});

onBoth(
  "a signal first asked for after the client left is aborted",
  async (start) => {
    const [started, seen] = [Promise.withResolvers(), Promise.withResolvers()];
    await using site = await start(async (request, info) => {
      started.resolve();
      const closed = info.completed.catch(() => {});
      await started.promise.then(() => site.server.close() && closed);
      await aborted(request.signal);
      seen.resolve(request.signal.reason);
      return new Response();
    });
    await assertRejects(() => site.ask({ method: "POST" }));
    const reason = await seen.promise;
    assertEquals([reason.name, reason.cause.kind], ["AbortError", "closed"]);
  },
);

onBoth("only GET and HEAD have null for a body", async (start) => {
  await using site = await start(({ body }) =>
    new Response(null, { status: body === null ? 204 : 200 })
  );
  const statuses = [];
  for (const method of ["GET", "HEAD", "POST", "DELETE", "OPTIONS"]) {
    const response = await site.ask({ method });
    await response.text();
    statuses.push(response.status);
  }
  assertEquals(statuses, [204, 204, 200, 200, 200]);
});

onBoth("a request's body takes a BYOB reader", async (start) => {
  await using site = await start(async ({ body }) => {
    const reader = body.getReader({ mode: "byob" });
    let size = 0;
    for (;;) {
      const { value, done } = await reader.read(new Uint8Array(4000));
      if (done) return new Response(String(size));
      size += value.length;
    }
  });
  for (const body of ["", ...BODIES]) {
    const response = await site.ask({ method: "POST", body });
    assertEquals(await response.text(), String(body.length));
  }
});

onBoth("a request that fetch forwards keeps its length", async (start) => {
  await using store = await startServer(async (request) =>
    Response.json([request.headers.get("content-length"), await request.text()])
  );
  for (
    const forward of [
      (request) => fetch(store.url, request),
      (request) => fetch(store.url, { method: "PUT", body: request.body }),
    ]
  ) {
    await using site = await start(forward);
    for (const body of BODIES) {
      const response = await site.ask({ method: "PUT", body });
      assertEquals(await response.json(), [String(body.length), body]);
    }
  }
}, { ignore: publicWay });

onBoth("a Blob is sent with its length", async (start) => {
  await using site = await start(() => new Response(new Blob([BODIES[1]])));
  const response = await site.ask();
  assertEquals(response.headers.get("content-length"), "600000");
  assertEquals(await response.text(), BODIES[1]);
}, { ignore: publicWay });

class OwnResponse extends Response {
  get headers() {
    return new Headers({ "x-a": "own" });
  }
}

onBoth(
  "a response is sent as its public members describe it",
  async (start) => {
    const samples = {
      edited() {
        const response = Response.json("é");
        response.headers.append("X-A", "1");
        response.headers.append("x-a", "2");
        return [response, [200, "1, 2", '"é"']];
      },
      "bytes changed afterwards"() {
        const bytes = Uint8Array.of(65);
        const response = new Response(bytes);
        bytes[0] = 66;
        return [response, [200, null, "A"]];
      },
      "looked at"() {
        const response = new Response("text", { status: 404 });
        assert(response.body !== null && !response.bodyUsed);
        return [response, [404, null, "text"]];
      },
      clone: () => [new Response("text").clone(), [200, null, "text"]],
      "a lone surrogate":
        () => [new Response("a\ud800"), [200, null, "a\ufffd"]],
      subclass: () => [new OwnResponse("text"), [200, "own", "text"]],
      overridden: () => [
        Object.defineProperties(new Response("text"), {
          status: { value: 202 },
          headers: { value: new Headers({ "x-a": "own" }) },
        }),
        [202, "own", "text"],
      ],
    };
    for (const [name, make] of Object.entries(samples)) {
      const [sample, right] = make();
      await using site = await start(() => sample);
      const response = await site.ask();
      const { status, headers } = response;
      assertEquals(
        [status, headers.get("x-a"), await response.text()],
        right,
        name,
      );
    }
  },
);

onBoth("a response with a body can be sent only once", async (start) => {
  for (const body of ["text", Uint8Array.of(1), null]) {
    const shared = new Response(body);
    await using site = await start(() => shared);
    await (await site.ask()).text();
    assertEquals(shared.bodyUsed, body !== null);
    const second = await site.ask();
    await second.text();
    assertEquals(second.status, body === null ? 200 : 500);
    if (body !== null) assertMatch(site.errors[0].message, /already used/);
  }
});

onBoth(
  "a response from fetch is labelled with the coding that it still has",
  async (start) => {
    const text = "text ".repeat(100);
    const encoded = {
      "gzip": gzipSync(text),
      "br": brotliCompressSync(text),
      "deflate": deflateSync(text),
      "gzip, br": brotliCompressSync(gzipSync(text)),
    };
    await using origin = await startServer(({ headers }) => {
      const coding = headers.get("x-coding");
      const init = { headers: { "content-encoding": coding } };
      return new Response(encoded[coding], init);
    });
    await using site = await start(({ headers }) =>
      fetch(origin.url, { headers })
    );
    // Without the short cut, brotli that nobody asked for is taken as decoded.
    for (const accepted of publicWay ? ["*"] : ["*", "identity"]) {
      for (const [coding, bytes] of Object.entries(encoded)) {
        const headers = { "x-coding": coding, "accept-encoding": accepted };
        const response = await site.ask({ headers });
        const label = response.headers.get("content-encoding");
        const right = label === null ? new TextEncoder().encode(text) : bytes;
        assertEquals([...await response.bytes()], [...right], coding);
      }
    }
  },
);

onBoth("a handler's everyday mistakes are named", async (start) => {
  for (
    const [result, message] of [
      [undefined, /Is a return missing/],
      [() => {}, /stack\(\)/],
      [Object.create(Response.prototype), /not an imitation/],
    ]
  ) {
    await using site = await start(() => result);
    assertEquals(await (await site.ask()).text(), "Internal Server Error\n");
    assertMatch(site.errors[0].message, message);
  }
});

Deno.test(
  "the built-in upgrade names its remedy",
  { ignore: !IS_DENO },
  async () => {
    await using site = await startServer((request) =>
      Deno.upgradeWebSocket(request).response
    );
    using peer = await site.http1();
    await peer.send(
      "GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\n" +
        "sec-websocket-key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n",
    );
    await peer.until("HTTP/1.1 500");
    assertMatch(site.errors[0].message, /import "@tercel\/net\/register"/);
  },
);
