// @ts-nocheck: tests need no types
import { assertEquals } from "@std/assert";
import {
  bytes,
  data,
  FrameServer,
  goAway,
  headers,
  kindOf,
  PROTOCOLS,
  pushStream,
  rawPeer,
  readUntil,
  reset,
  SETTINGS,
} from "../_testing/client_peers.ts";
import { ErrorCode } from "../http2/mod.ts";
import { Client } from "./mod.ts";

const POST = { method: "POST", body: "once" };

Deno.test("GOAWAY in a burst: streams above its last id are replayed, the others finish", async () => {
  const processed: string[] = [];
  await using server = await rawPeer(async (connection, index) => {
    const peer = await FrameServer.start(connection);
    const burst = [];
    while (burst.length < (index === 0 ? 10 : 7)) {
      burst.push(await peer.request());
    }
    if (index === 0) {
      burst.length = 3;
      await peer.send(goAway(burst[2].id));
    }
    for (const { id, path } of burst) {
      processed.push(path);
      await peer.respond(id, `${path} on ${index}`);
    }
    await peer.drain();
  });
  await using client = new Client({ protocol: "http2" });
  const paths = Array.from({ length: 10 }, (_, i) => `/${i}`);
  const answers = await Promise.all(
    paths.map(async (path) =>
      (await client.fetch(server.url + path, POST)).text()
    ),
  );
  assertEquals(answers, paths.map((path, i) => `${path} on ${i < 3 ? 0 : 1}`));
  assertEquals(processed.sort(), paths);
});

Deno.test("a server that takes one request a connection serves a whole burst", async () => {
  await using server = await rawPeer(async (connection) => {
    const peer = await FrameServer.start(connection);
    const { id, path } = await peer.request();
    await peer.send(goAway(id));
    await peer.respond(id, path);
    await peer.drain();
  });
  await using client = new Client({ protocol: "http2" });
  await Promise.all(Array.from({ length: 30 }, async (_, i) => {
    assertEquals(
      await (await client.fetch(`${server.url}/${i}`, POST)).text(),
      `/${i}`,
    );
  }));
  assertEquals(server.connections.length, 30);
});

/** Resets the first `count` requests, and answers later ones with their body. */
function resetting(count: number, code: number, seen = { requests: 0 }) {
  return rawPeer(async (connection) => {
    const peer = await FrameServer.start(connection);
    while (true) {
      const { id, fields } = await peer.request();
      if (seen.requests++ < count) {
        await peer.send(reset(id, code));
        continue;
      }
      if (fields.some(([name]) => name === "expect")) {
        await peer.send(headers(id, [[":status", "100"]]));
      }
      let frame;
      do frame = await peer.next(); while (
        frame.type !== "DATA" || frame.streamId !== id
      );
      await peer.send(
        headers(id, [[":status", "200"]]),
        data(id, frame.data, true),
      );
    }
  });
}

Deno.test("REFUSED_STREAM replays a POST with any body that can be sent again", async () => {
  const inputs: ((url: string) => Parameters<Client["fetch"]>)[] = [
    (url) => [url, POST],
    (url) => [url, { method: "POST", body: new Blob(["once"]) }],
    (url) => [new Request(url, POST)],
    (url) => [url, new Request(url, POST)],
    (url) => [url, {
      method: "POST",
      body: ReadableStream.from([bytes("once")]),
      headers: { expect: "100-continue" },
      continueTimeout: Infinity,
    }],
  ];
  for (const input of inputs) {
    await using server = await resetting(2, ErrorCode.REFUSED_STREAM);
    await using client = new Client({ protocol: "http2" });
    assertEquals(
      await (await client.fetch(...input(server.url))).text(),
      "once",
    );
  }
});

Deno.test("what cannot be replayed fails, having been sent once", async () => {
  const stream = { method: "PUT", body: ReadableStream.from([bytes("a")]) };
  for (
    const [code, init, kind, requests] of [
      [ErrorCode.REFUSED_STREAM, stream, "refused", 1],
      [ErrorCode.REFUSED_STREAM, { maxReplays: 0 }, "refused", 1],
      [ErrorCode.REFUSED_STREAM, { maxReplays: 2 }, "refused", 3],
      [ErrorCode.INTERNAL_ERROR, {}, "reset", 1],
      [ErrorCode.NO_ERROR, POST, "reset", 1],
    ] as const
  ) {
    const seen = { requests: 0 };
    await using server = await resetting(Infinity, code, seen);
    await using client = new Client({ protocol: "http2" });
    assertEquals(await kindOf(client.fetch(server.url, init)), kind);
    assertEquals(seen.requests, requests);
  }
});

Deno.test("a server that sends every connection away is given up on", async () => {
  for (const early of [true, false]) {
    await using server = await rawPeer(async (connection) => {
      const peer = new FrameServer(connection);
      await (early ? peer.send(SETTINGS, goAway(0)) : peer.send(SETTINGS));
      await peer.request();
      await peer.send(goAway(0));
      await peer.drain();
    });
    await using client = new Client({ protocol: "http2", maxReplays: 1 });
    assertEquals(await kindOf(client.fetch(server.url)), "refused");
  }
});

for (const protocol of PROTOCOLS) {
  /** Drops the first `count` connections once they have brought a request. */
  const dropping = (count: number) =>
    rawPeer(async (connection, index) => {
      if (protocol === "http1") {
        await readUntil(connection);
        if (index < count) return;
        await connection.write(
          bytes("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"),
        );
        return await readUntil(connection);
      }
      const peer = await FrameServer.start(connection);
      const { id } = await peer.request();
      if (index < count) return;
      await peer.respond(id, "ok");
      await peer.drain();
    });

  Deno.test(`${protocol}: after a lost connection only idempotent requests are replayed`, async () => {
    for (
      const method of [
        "GET",
        "PUT",
        "DELETE",
        "OPTIONS",
        "POST",
        "PATCH",
        "LOCK",
      ]
    ) {
      await using server = await dropping(1);
      await using client = new Client({ protocol });
      const fetching = client.fetch(server.url, { method });
      if (["POST", "PATCH", "LOCK"].includes(method)) {
        assertEquals(await kindOf(fetching), "lost");
        assertEquals(server.connections.length, 1);
      } else {
        assertEquals(await (await fetching).text(), "ok");
      }
    }
  });

  Deno.test(`${protocol}: a replay that is lost too is the last`, async () => {
    await using server = await dropping(Infinity);
    await using client = new Client({ protocol });
    assertEquals(await kindOf(client.fetch(server.url)), "lost");
    assertEquals(server.connections.length, 2);
  });
}

Deno.test("a reset with NO_ERROR after a whole response keeps the response", async () => {
  for (const whole of [true, false]) {
    await using server = await rawPeer(async (connection) => {
      const peer = await FrameServer.start(connection);
      const { id } = await peer.request();
      await peer.send(
        headers(id, [[":status", "200"]]),
        data(id, "enough", whole),
        reset(id, ErrorCode.NO_ERROR),
      );
      await peer.drain();
    });
    await using client = new Client({ protocol: "http2" });
    const upload = pushStream();
    const response = await client.fetch(server.url, {
      method: "POST",
      body: upload.stream,
    });
    await upload.cancelled;
    if (whole) assertEquals(await response.text(), "enough");
    else assertEquals(await kindOf(response.text()), "reset");
  }
});

Deno.test("several set-cookie headers leave as one field each", async () => {
  await using server = await rawPeer(async (connection) => {
    const peer = await FrameServer.start(connection);
    const { id, fields } = await peer.request();
    await peer.respond(
      id,
      JSON.stringify(fields.filter(([name]) => name === "set-cookie")),
    );
    await peer.drain();
  });
  await using client = new Client({ protocol: "http2" });
  const cookies = [["set-cookie", "a=1"], ["set-cookie", "b=2"]];
  assertEquals(
    await (await client.fetch(server.url, { headers: cookies })).json(),
    cookies,
  );
});
