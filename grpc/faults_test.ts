// @ts-nocheck: tests need no types
// The client against servers that misbehave, written on the bare HTTP/2 core.
import { setTimeout as sleep } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import { concat } from "../_internal/bytes.ts";
import { failsWith, pipe, Probe, text } from "../_testing/grpc_probe.ts";
import { tcp } from "../endpoint/mod.ts";
import { type Fields, getField } from "../http/mod.ts";
import { ErrorCode, Http2Connection } from "../http2/mod.ts";
import { frame } from "./_wire/framing.ts";
import {
  Channel,
  type ChannelOptions,
  createClient,
  jsonCodec,
  Status,
} from "./mod.ts";

const TYPE = ["content-type", "application/grpc"] as const;
const HI = frame(0, text.serialize("hi"));

interface Stream {
  core: Http2Connection;
  id: number;
  /** Counts the server's streams from 1. */
  number: number;
  fields: Fields;
  body: Uint8Array;
}

/**
 * `answer` gets each request once it is whole. `hear` gets each read first, and
 * keeps the core from it by returning `false`.
 */
async function fake(
  answer: (stream: Stream) => void,
  options?: ChannelOptions,
  hear?: (core: Http2Connection, bytes: Uint8Array) => boolean | void,
) {
  const listener = await tcp("127.0.0.1", 0).bind();
  const seen: Stream[] = [];
  const serving: Promise<unknown>[] = [];
  const accepting = (async () => {
    for await (const connection of listener) {
      const core = new Http2Connection("server");
      const open = new Map<number, Stream>();
      const run = async () => {
        for (let bytes; (bytes = await connection.read());) {
          if (hear?.(core, bytes) !== false) core.receive(bytes);
          for (let event; (event = core.next());) {
            if (event.type === "request") {
              const { streamId: id, head: { fields } } = event;
              open.set(id, { core, id, number: 0, fields, body: concat([]) });
            } else if (event.type === "data") {
              const stream = open.get(event.streamId)!;
              stream.body = concat([stream.body, event.bytes]);
              core.consume(stream.id, event.bytes.length);
            } else if (event.type === "end") {
              const stream = open.get(event.streamId)!;
              stream.number = seen.push(stream);
              answer(stream);
            }
          }
          for (let out; (out = core.takeOutput());) await connection.write(out);
        }
      };
      serving.push(run().catch(() => {}).finally(() => connection.close()));
    }
  })();
  const { port } = listener.addr as Deno.NetAddr;
  const channel = new Channel(`http://127.0.0.1:${port}`, options);
  return {
    seen,
    channel,
    client: createClient(Probe, channel),
    async [Symbol.asyncDispose]() {
      await channel.close();
      listener.close();
      await accepting;
      await Promise.all(serving);
    },
  };
}

function begin({ core, id }: Stream, body = HI): void {
  core.sendResponse(id, { status: 200, fields: [TYPE] });
  core.sendData(id, body);
}

function succeed(stream: Stream): void {
  begin(stream);
  stream.core.sendEnd(stream.id, [["grpc-status", "0"]]);
}

function refuse({ core, id }: Stream, code: number, ...more: Fields): void {
  const fields: Fields = [TYPE, ["grpc-status", `${code}`], ...more];
  core.sendResponse(id, { status: 200, fields }, { endStream: true });
}

Deno.test("a reset with NO_ERROR before trailers fails the call", async () => {
  let open: Stream | undefined;
  await using server = await fake((stream) => {
    if (stream.body.length > 5) {
      stream.core.sendReset(open!.id, ErrorCode.NO_ERROR);
      return succeed(stream);
    }
    begin(open = stream);
  });
  const headers = Promise.withResolvers<unknown>();
  const { Say, Count } = server.client;
  const unary = failsWith(13, Say("", { onHeaders: headers.resolve }));
  await headers.promise;
  await Say("reset it");
  await unary;
  const stream = Count("");
  assertEquals((await stream.next()).value, "hi");
  await Say("reset it");
  await failsWith(Status.INTERNAL, stream);
});

Deno.test("a unary call fails without its message, or without a status", async () => {
  await using server = await fake((stream) => {
    if (stream.number === 1) return refuse(stream, 0);
    begin(stream);
    stream.core.sendEnd(stream.id, []);
  });
  await failsWith(Status.UNIMPLEMENTED, server.client.Say(""));
  await failsWith(Status.INTERNAL, server.client.Say(""));
});

Deno.test("each reset has its status", async () => {
  await using server = await fake(({ core, id, body }) =>
    core.sendReset(id, Number(text.deserialize(body.subarray(5))))
  );
  const expected = { 0: 13, 1: 13, 2: 13, 7: 14, 8: 1, 11: 8, 12: 7, 99: 13 };
  for (const [reset, code] of Object.entries(expected)) {
    await failsWith(code as Status, server.client.Say(reset));
  }
});

Deno.test("each HTTP status has its code", async () => {
  await using server = await fake(({ core, id, body }) => {
    const status = Number(text.deserialize(body.subarray(5)));
    core.sendResponse(id, { status, fields: [] }, { endStream: true });
  });
  const expected = {
    200: 2,
    400: 13,
    401: 16,
    403: 7,
    404: 12,
    429: 14,
    500: 2,
    502: 14,
    503: 14,
    504: 14,
  };
  for (const [status, code] of Object.entries(expected)) {
    await failsWith(code as Status, server.client.Say(status));
  }
});

Deno.test("a bare % in grpc-message is kept", async () => {
  await using server = await fake((stream) =>
    refuse(stream, 8, [
      "grpc-message",
      text.deserialize(stream.body.subarray(5)),
    ])
  );
  for (const message of ["100% full", "at 100%", "%zz", "%E2%82 cut"]) {
    assertEquals(
      (await failsWith(8, server.client.Say(message))).message,
      message,
    );
  }
});

Deno.test("an unprocessed call is sent again, once", async () => {
  await using server = await fake((stream) => {
    if (stream.number % 2 === 0 && stream.number < 5) return succeed(stream);
    stream.core.sendReset(stream.id, ErrorCode.REFUSED_STREAM);
  });
  assertEquals(await server.client.Say("a"), "hi");
  assertEquals(await server.client.Join(["a", "b"]), "hi");
  assertEquals(server.seen[3].body, server.seen[2].body);
  assertEquals(server.seen[3].body.length, 12);
  await failsWith(Status.UNAVAILABLE, server.client.Say("a"));
  assertEquals(server.seen.length, 6);
});

Deno.test("an unprocessed hedge is sent again, once, without counting", async () => {
  const hedgingPolicy = { maxAttempts: 2, hedgingDelay: "100000s" };
  await using server = await fake((stream) => {
    if (stream.number === 2) return succeed(stream);
    stream.core.sendReset(stream.id, ErrorCode.REFUSED_STREAM);
  }, { serviceConfig: { methodConfig: [{ name: [{}], hedgingPolicy }] } });
  assertEquals(await server.client.Say("a"), "hi");
  const { fields } = server.seen[1];
  assertEquals(getField(fields, "grpc-previous-rpc-attempts"), undefined);
  await failsWith(Status.UNAVAILABLE, server.client.Say("a"));
  assertEquals(server.seen.length, 4);
});

Deno.test("a response may call any format proto, as those of grpc-js do", async () => {
  await using server = await fake(({ core, id, body }) => {
    const type = `application/grpc+${
      JSON.parse(text.deserialize(body.subarray(5)))
    }`;
    core.sendResponse(id, { status: 200, fields: [["content-type", type]] });
    core.sendData(id, body);
    core.sendEnd(id, [["grpc-status", "0"]]);
  });
  const json = jsonCodec();
  const method = { ...Probe.methods.Say, request: json, response: json };
  const echo = server.channel.method(method);
  assertEquals([await echo("proto"), await echo("json")], ["proto", "json"]);
  await failsWith(Status.INTERNAL, echo("thrift"));
});

Deno.test("fields past our limit fail only their own call", async () => {
  await using server = await fake((stream) => {
    if (stream.number > 1) return succeed(stream);
    const many = Array.from({ length: 300 }, () => ["x-a", "1"] as const);
    refuse(stream, 5, ...many);
  });
  const { message } = await failsWith(8, server.client.Say(""));
  assert(message.includes("metadata"), message);
  assertEquals(await server.client.Say(""), "hi");
  assert(server.seen[0].core === server.seen[1].core);
});

Deno.test("a call above a GOAWAY's last id goes to a new connection", async () => {
  let leave = false;
  await using server = await fake(succeed, {}, (core) => {
    if (leave) core.sendGoAway();
    leave = false;
  });
  await server.client.Say("first");
  leave = true;
  assertEquals(await server.client.Say("second"), "hi");
  assert(server.seen[0].core !== server.seen[1].core);
});

Deno.test("a policy retries its method's codes, and counts attempts", async () => {
  const retry = { maxAttempts: 3, initialBackoff: 1, codes: [Status.ABORTED] };
  await using server = await fake(
    (stream) => refuse(stream, stream.body.length > 5 ? 10 : 14),
    {
      methods: {
        "test.Probe": { retry },
        "test.Probe/Count": { retry: { maxAttempts: 1 } },
      },
    },
  );
  const attempts = () =>
    server.seen.splice(0)
      .map(({ fields }) => getField(fields, "grpc-previous-rpc-attempts"));
  await failsWith(Status.ABORTED, server.client.Say("a"));
  assertEquals(attempts(), [undefined, "1", "2"]);
  await failsWith(Status.ABORTED, server.client.Chat(["a"]));
  assertEquals(attempts().length, 3);
  await failsWith(Status.UNAVAILABLE, server.client.Say(""));
  await failsWith(Status.UNAVAILABLE, server.client.Count(""));
  assertEquals(attempts().length, 2);
});

Deno.test("pushback replaces the backoff, or forbids a retry", async () => {
  await using server = await fake((stream) => {
    const pushback = text.deserialize(stream.body.subarray(5));
    if (stream.number === 2) succeed(stream);
    else refuse(stream, 14, ["grpc-retry-pushback-ms", pushback]);
  }, { retry: { initialBackoff: 1e8, maxBackoff: 1e8 } });
  assertEquals(await server.client.Say("1"), "hi");
  await failsWith(Status.UNAVAILABLE, server.client.Say("-1"));
  await failsWith(Status.UNAVAILABLE, server.client.Say("soon"));
  assertEquals(server.seen.length, 4);
  await failsWith(4, server.client.Say("100000000", { timeout: 50 }));
});

Deno.test("headers, or a full buffer, rule a retry out", async () => {
  await using server = await fake((stream) => {
    if (stream.body.length > 5) return refuse(stream, 14);
    begin(stream);
    stream.core.sendEnd(stream.id, [["grpc-status", "14"]]);
  }, { retry: { initialBackoff: 1 }, retryBufferSize: 1000 });
  await failsWith(Status.UNAVAILABLE, server.client.Say(""));
  await failsWith(Status.UNAVAILABLE, server.client.Join(["x".repeat(1001)]));
  assertEquals(server.seen.length, 2);
});

const isPing = (bytes: Uint8Array) => bytes.length === 17 && bytes[3] === 6;

Deno.test("keepalive ends a connection that has gone deaf", async () => {
  let pings = 0;
  await using server = await fake(
    succeed,
    { keepalive: { interval: 10, timeout: 500 } },
    (_, bytes) => !isPing(bytes) || ++pings < 3,
  );
  const error = await failsWith(14, server.client.Join(pipe<string>().source));
  assert(error.message.includes("keepalive"), error.message);
  await server.channel.ready();
});

Deno.test("a short call after a long silence brings a ping", async () => {
  let deaf = false;
  let first: Uint8Array | undefined;
  await using server = await fake(
    succeed,
    { keepalive: { interval: 100, timeout: 100 } },
    (_, bytes) => {
      if (deaf) first ??= bytes.slice();
      return !deaf;
    },
  );
  await server.client.Say("", { retry: {} });
  await sleep(150);
  deaf = true;
  const controller = new AbortController();
  const call = server.client.Say("", { signal: controller.signal });
  controller.abort();
  await failsWith(Status.CANCELLED, call);
  assertEquals(await server.channel.stateChange("ready"), "idle");
  assert(isPing(first!.subarray(0, 17)), "The ping did not go first");
});

Deno.test("any bytes count as life, though no ping is answered", async () => {
  let pings = 0;
  let open: Stream | undefined;
  await using server = await fake(
    (stream) => begin(open = stream),
    { keepalive: { interval: 10, timeout: 600 } },
    (core, bytes) => {
      if (!open) return;
      if (isPing(bytes)) pings++;
      core.sendData(open.id, HI);
      return false;
    },
  );
  const stream = server.client.Count("");
  // Each call makes the server write on the first one's stream.
  for (const end = Date.now() + 900; Date.now() < end; await sleep(40)) {
    await stream.next();
    server.client.Say("").catch(() => {});
  }
  assertEquals(server.channel.state, "ready");
  assert(pings <= 1, `${pings} pings`);
});

Deno.test("an answer that waited while our event loop was held up counts", async () => {
  const answered = Promise.withResolvers<void>();
  let pings = 0;
  await using server = await fake(
    succeed,
    { keepalive: { interval: 20, timeout: 300, withoutCalls: true } },
    (_, bytes) => {
      if (!isPing(bytes)) return;
      if (++pings === 2) answered.resolve();
      if (pings > 1) return;
      // This runs once the server has written its answer.
      setImmediate(() => {
        for (const end = Date.now() + 400; Date.now() < end;);
      });
    },
  );
  await server.channel.ready();
  await Promise.race([answered.promise, server.channel.stateChange("ready")]);
  assertEquals(server.channel.state, "ready");
});

Deno.test("a call that waits for the memory budget still meets its deadline", async () => {
  const large = frame(0, new Uint8Array(100_000));
  await using server = await fake((stream) => {
    // The first response stays unfinished, and so keeps the budget.
    if (stream.number === 1) return begin(stream, large.subarray(0, 90_000));
    begin(stream, large);
    stream.core.sendEnd(stream.id, [["grpc-status", "0"]]);
  }, { limits: { memoryBudget: 1 } });
  const controller = new AbortController();
  const started = Promise.withResolvers<unknown>();
  const { Say } = server.client;
  const options = { signal: controller.signal, onHeaders: started.resolve };
  const first = failsWith(Status.CANCELLED, Say("", options));
  await started.promise;
  await sleep(20);
  await failsWith(Status.DEADLINE_EXCEEDED, Say("", { timeout: 100 }));
  controller.abort();
  await first;
  assertEquals((await Say("")).length, 100_000);
});

Deno.test("a connection without calls is not pinged", async () => {
  let pings = 0;
  await using server = await fake(
    succeed,
    { keepalive: { interval: 5 } },
    (_, bytes) => void (isPing(bytes) && pings++),
  );
  await server.channel.ready();
  await sleep(50);
  assertEquals(pings, 0);
});

Deno.test("too_many_pings doubles the keepalive interval", async () => {
  let reason = "too_many_pings";
  await using server = await fake(
    succeed,
    { keepalive: { interval: 20, withoutCalls: true } },
    (core, bytes) => {
      if (isPing(bytes)) core.fail(ErrorCode.ENHANCE_YOUR_CALM, reason);
    },
  );
  const { channel } = server;
  for (const interval of [40, 80, 80]) {
    await channel.ready();
    await channel.stateChange("ready");
    assertEquals(channel.keepaliveInterval, interval);
    if (interval === 80) reason = "something else";
  }
});
