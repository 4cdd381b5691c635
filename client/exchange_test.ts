// @ts-nocheck: tests need no types
import { getEventListeners } from "node:events";
import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import {
  bytes,
  countedStream,
  kindOf,
  PROTOCOLS,
  pushStream,
  tercelPeer,
  text,
} from "../_testing/client_peers.ts";
import { settle } from "../_testing/endpoints.ts";
import { socketPath } from "../_testing/socket_path.ts";
import { memory, unix } from "../endpoint/mod.ts";
import type { ServerExchange } from "../http/mod.ts";
import { serve } from "../server/mod.ts";
import { Client } from "./mod.ts";

for (const protocol of PROTOCOLS) {
  Deno.test(`${protocol}: an endpoint can be chosen for each origin`, async () => {
    const places = { "a.test": memory(), "b.test": unix(socketPath()) };
    await using stack = new AsyncDisposableStack();
    for (const [name, endpoint] of Object.entries(places)) {
      stack.use(
        await serve(
          { endpoint, onListen() {} },
          ({ url }) => new Response(`${name} ${url}`),
        ),
      );
    }
    await using client = new Client({
      protocol,
      endpoint: ({ host }) => places[host as "a.test"],
    });
    for (const name of Object.keys(places)) {
      assertEquals(
        await (await client.fetch(`http://${name}/x`)).text(),
        `${name} http://${name}/x`,
      );
    }
  });

  Deno.test(`${protocol}: bytes are taken as they are at the call, and a Request is used up`, async () => {
    await using server = await tercelPeer((request) =>
      new Response(request.body)
    );
    await using client = new Client({ protocol });
    const body = bytes("before");
    const fetching = client.fetch(server.url, { method: "PUT", body });
    body.fill(0);
    assertEquals(await (await fetching).text(), "before");
    for (
      const body of [
        "text",
        ReadableStream.from([bytes("text")]),
        new Blob(["text"]),
      ]
    ) {
      const request = new Request(server.url, { method: "PUT", body });
      assertEquals(await (await client.fetch(request)).text(), "text");
      assert(request.bodyUsed);
    }
  });

  Deno.test(`${protocol}: abort rejects with its reason at each stage, and the server hears`, async () => {
    let arrived = Promise.withResolvers<AbortSignal>();
    await using server = await tercelPeer(({ url, signal }) => {
      arrived.resolve(signal);
      if (url.endsWith("/whole")) return new Response("whole");
      if (url.endsWith("/body")) return new Response(pushStream().stream);
      return new Promise((resolve) =>
        signal.onabort = () => resolve(new Response())
      );
    });
    await using client = new Client({ protocol });
    for (const stage of ["head", "body", "whole"]) {
      arrived = Promise.withResolvers();
      const controller = new AbortController();
      const fetching = client.fetch(
        new Request(`${server.url}/${stage}`, controller),
      );
      const theirs = await arrived.promise;
      if (stage !== "head") await fetching;
      const reason = { stage };
      controller.abort(reason);
      assertStrictEquals<unknown>(
        await assertRejects(async () => (await fetching).text()),
        reason,
      );
      if (stage !== "whole" && !theirs.aborted) {
        await new Promise((resolve) =>
          theirs.addEventListener("abort", resolve)
        );
      }
    }
  });

  Deno.test(`${protocol}: a signal that outlives its requests keeps no listeners`, async () => {
    await using server = await tercelPeer(() => new Response("a"));
    await using client = new Client({ protocol });
    const { signal } = new AbortController();
    const fetching = client.fetch(server.url, { signal });
    assertEquals(getEventListeners(signal, "abort").length, 1);
    await (await fetching).text();
    assertEquals(getEventListeners(signal, "abort").length, 0);
  });

  Deno.test(`${protocol}: headTimeout runs from the end of the upload`, async () => {
    await using server = await tercelPeer(async (request) => {
      await request.bytes();
      return new Promise((resolve) =>
        request.signal.onabort = () => resolve(new Response())
      );
    });
    await using client = new Client({ protocol, headTimeout: 10 });
    assertEquals(await kindOf(client.fetch(server.url)), "timeout");
    assertEquals(
      await kindOf(
        client.fetch(server.url, {
          method: "PUT",
          body: new Uint8Array(4 << 20),
        }),
      ),
      "timeout",
    );
    const upload = pushStream();
    let settled = false;
    const kind = kindOf(
      client.fetch(server.url, { method: "PUT", body: upload.stream }),
    ).finally(() => settled = true);
    // A later request with a longer limit runs out first.
    assertEquals(
      await kindOf(client.fetch(server.url, { headTimeout: 50 })),
      "timeout",
    );
    assert(!settled);
    upload.end();
    assertEquals(await kind, "timeout");
  });

  Deno.test(`${protocol}: a stalled body times out, a quiet stream only if asked`, async () => {
    const events = pushStream();
    await using server = await tercelPeer(({ url }) =>
      url.endsWith("/events")
        ? new Response(events.stream)
        : new Response(pushStream().stream, {
          headers: url.endsWith("/sized") ? { "content-length": "9" } : {},
        })
    );
    await using client = new Client({
      protocol,
      limits: { stallTimeout: 300 },
    });
    const quiet = (await client.fetch(`${server.url}/events`)).body!.getReader()
      .read();
    assertEquals(
      await kindOf(
        (await client.fetch(server.url, { readTimeout: 10 })).text(),
      ),
      "timeout",
    );
    assertEquals(
      await kindOf((await client.fetch(`${server.url}/sized`)).text()),
      "timeout",
    );
    events.push("still here");
    assertEquals(text((await quiet).value), "still here");
  });

  Deno.test(`${protocol}: an upload that is not taken is held back, then times out`, async () => {
    await using server = await tercelPeer(() => new Promise(() => {}));
    await using client = new Client({
      protocol,
      limits: { stallTimeout: 200 },
    });
    const upload = countedStream(Infinity);
    assertEquals(
      await kindOf(
        client.fetch(server.url, { method: "PUT", body: upload.stream }),
      ),
      "timeout",
    );
    await upload.cancelled;
    assert(upload.pulled() < 1024);
  });

  Deno.test(`${protocol}: an upload that fails never looks complete`, async () => {
    let seen = Promise.withResolvers<Promise<string>[]>();
    await using server = await tercelPeer(async (request) => {
      const outcome = request.text().catch(() => "failed");
      seen.resolve([outcome]);
      return new Response(await outcome);
    });
    await using client = new Client({ protocol });
    const broken = new Error("The disk broke");
    for (
      const [headers, finish, type] of [
        [
          {},
          (upload: ReturnType<typeof pushStream>) => upload.fail(broken),
          Error,
        ],
        [
          { "content-length": "9" },
          (upload: ReturnType<typeof pushStream>) => upload.end(),
          RangeError,
        ],
      ] as const
    ) {
      seen = Promise.withResolvers();
      const upload = pushStream();
      upload.push("part");
      const fetching = client.fetch(server.url, {
        method: "PUT",
        headers,
        body: upload.stream,
      });
      const [outcome] = await seen.promise;
      finish(upload);
      const error = await assertRejects(() => fetching, type);
      if (type === Error) assertStrictEquals(error, broken);
      assertEquals(await outcome, "failed");
    }
  });

  Deno.test(`${protocol}: an upload goes on while the response lies unread`, async () => {
    const size = Promise.withResolvers<number>();
    await using server = await serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      Object.assign(() => new Response(), {
        serveExchange(exchange: ServerExchange) {
          exchange.respond({ status: 202, fields: [] });
          (async () => {
            let total = 0;
            for (let chunk; (chunk = await exchange.read());) {
              total += chunk.length;
            }
            exchange.end();
            size.resolve(total);
          })();
          return true;
        },
      }),
    );
    await using client = new Client({ protocol });
    const { stream: body } = countedStream(64);
    const response = await client.fetch(
      `http://127.0.0.1:${server.addr.port}`,
      {
        method: "PUT",
        body,
      },
    );
    assertEquals(await size.promise, 64 * 65536);
    // Until here it must not be collected, which would cancel the exchange.
    assertEquals(await response.text(), "");
  });

  Deno.test(`${protocol}: what onInterim throws fails that request alone`, async () => {
    await using server = await tercelPeer(async (_, info) => {
      info.sendInterim(103);
      await settle();
      return new Response("ok");
    });
    await using client = new Client({ protocol });
    const onInterim = () => {
      throw new SyntaxError("mine");
    };
    const other = client.fetch(server.url);
    await assertRejects(
      () => client.fetch(server.url, { onInterim }),
      SyntaxError,
    );
    assertEquals(await (await other).text(), "ok");
  });
}
