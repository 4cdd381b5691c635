// @ts-nocheck: tests need no types
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { StateError } from "../http/mod.ts";
import { assertSameWhenCut } from "../parser/testing.ts";
import {
  decodeFrame,
  decodeFrameHeader,
  encodeFrame,
  ErrorCode,
  HpackEncoder,
  Http2Connection,
  Http2Error,
} from "./mod.ts";

const GET = {
  method: "GET",
  scheme: "https",
  authority: "a",
  path: "/",
  upgrade: undefined,
  fields: [],
};
const POST = { ...GET, method: "POST" };
const OK = { status: 200, fields: [] };
const END = { endStream: true };
const KIB = 1024;

function output(connection) {
  const chunks = [];
  for (let bytes; (bytes = connection.takeOutput());) {
    chunks.push(bytes.slice());
  }
  return concat(chunks);
}

function collect(connection, events = []) {
  for (let event; (event = connection.next());) {
    events.push(
      event.type === "data" ? { ...event, bytes: event.bytes.slice() } : event,
    );
  }
  return events;
}

function framesOf(bytes) {
  const frames = [];
  for (let at = 0; at < bytes.length;) {
    frames.push(
      decodeFrame(
        bytes.subarray(at, at += 9 + decodeFrameHeader(bytes, at).length),
      ),
    );
  }
  return frames;
}

/** Two ends that have exchanged their settings. */
function connect(clientOptions?, serverOptions?) {
  const client = new Http2Connection("client", clientOptions);
  const server = new Http2Connection("server", serverOptions);
  /** Moves bytes until both are quiet, and gives each end's events. */
  const flush = () => {
    const seen = { client: [], server: [] };
    for (let moved = true; moved;) {
      const up = output(client);
      server.receive(up);
      collect(server, seen.server);
      const down = output(server);
      client.receive(down);
      collect(client, seen.client);
      moved = up.length + down.length > 0;
    }
    collect(server, seen.server);
    return seen;
  };
  flush();
  return { client, server, flush };
}

function inject(connection, ...frames) {
  connection.receive(concat(frames.map(encodeFrame)));
  return collect(connection);
}

const types = (events) => events.map((event) => event.type);
const size = (events, id) =>
  events.reduce(
    (sum, it) => sum + (it.streamId === id && it.bytes?.length || 0),
    0,
  );
const headers = (streamId, fields, endStream = true) => ({
  type: "HEADERS",
  streamId,
  fragment: new HpackEncoder().encode(fields),
  endStream,
  endHeaders: true,
});
const PSEUDO = [[":method", "GET"], [":scheme", "https"], [":authority", "a"], [
  ":path",
  "/",
]];

Deno.test("an exchange passes through the stream states, with interims and trailers", () => {
  const { client, server, flush } = connect();
  const states = () => [client.streamState(1), server.streamState(1)];
  assertEquals(states(), ["idle", "idle"]);
  client.sendRequest({
    ...POST,
    fields: [["X-A", " b "], ["connection", "close"]],
  });
  assertEquals(flush().server, [
    {
      type: "request",
      streamId: 1,
      head: { ...POST, fields: [["x-a", "b"]] },
      hasBody: true,
    },
  ]);
  assertEquals(states(), ["open", "open"]);
  client.sendData(1, encodeLatin1("up"));
  client.sendEnd(1, [["x-sum", "1"]]);
  assertEquals(flush().server.at(-1), {
    type: "end",
    streamId: 1,
    trailers: [["x-sum", "1"]],
  });
  assertEquals(states(), ["half-closed-local", "half-closed-remote"]);
  server.sendInterim(1, { status: 103, fields: [] });
  server.sendResponse(1, OK);
  server.sendData(1, encodeLatin1("down"));
  server.sendEnd(1);
  const seen = flush();
  assertEquals(types(seen.client), ["interim", "response", "data", "end"]);
  assertEquals(types(seen.server), ["sent"]);
  assertEquals([...states(), client.streams, server.streams], [
    "closed",
    "closed",
    0,
    0,
  ]);
});

Deno.test("misuse throws, and leaves the connection whole", () => {
  const { client, server, flush } = connect();
  assertThrows(() => server.sendRequest(GET), StateError);
  assertThrows(
    () => server.sendResponse(5, OK),
    StateError,
    "stream 5 is idle",
  );
  assertThrows(
    () => client.sendRequest({ ...GET, fields: [["x", "y"], ["a", "b\r\n"]] }),
    TypeError,
  );
  client.sendRequest({
    ...POST,
    fields: [["x", "y"], ["content-length", "2"]],
  });
  assertThrows(() => client.sendData(1, new Uint8Array(3)), RangeError);
  assertThrows(() => client.sendEnd(1), RangeError);
  assertEquals(flush().server[0].head.fields[0], ["x", "y"]);
  assertThrows(
    () => server.sendData(1, new Uint8Array(1)),
    StateError,
    "no head",
  );
  server.sendResponse(1, OK, END);
  assertThrows(() => server.sendEnd(1), StateError);
});

Deno.test("a block larger than a frame is continued", () => {
  const { client, flush } = connect();
  const fields = [["x-big", "\xff".repeat(40_000)]];
  client.sendRequest({ ...GET, fields }, END);
  assertEquals(flush().server[0].head.fields, fields);
});

Deno.test("local settings are pending until acknowledged", () => {
  const { client, server, flush } = connect();
  server.sendSettings({ initialWindowSize: 10 });
  assertEquals(server.localSettings.initialWindowSize, 128 * KIB);
  // Sent before the client knew, so within its rights.
  client.sendRequest(POST);
  client.sendData(1, new Uint8Array(1000));
  const seen = flush();
  assertEquals([size(seen.server, 1), server.streamState(1)], [1000, "open"]);
  assertEquals(server.localSettings.initialWindowSize, 10);
  assertEquals(client.remoteSettings.initialWindowSize, 10);
});

Deno.test("a smaller initial window makes windows negative until they are repaid", () => {
  const { client, server, flush } = connect({}, {
    settings: { initialWindowSize: 100 },
  });
  client.sendRequest(POST);
  client.sendData(1, new Uint8Array(1000));
  assertEquals(size(flush().server, 1), 100);
  const sentAfter = (frame) => {
    inject(client, frame);
    return framesOf(output(client)).reduce(
      (sum, it) => sum + (it.data?.length ?? 0),
      0,
    );
  };
  const window = (value) => ({
    type: "SETTINGS",
    ack: false,
    entries: [[4, value]],
  });
  assertEquals(sentAfter(window(40)), 0);
  assertEquals(
    sentAfter({ type: "WINDOW_UPDATE", streamId: 1, increment: 60 }),
    0,
  );
  assertEquals(
    sentAfter({ type: "WINDOW_UPDATE", streamId: 1, increment: 7 }),
    7,
  );
  assertEquals(sentAfter(window(45)), 5);
  const [reset] = inject(server, {
    type: "DATA",
    streamId: 1,
    data: new Uint8Array(1),
    endStream: false,
  });
  assertEquals(reset.error.code, ErrorCode.FLOW_CONTROL_ERROR);
});

Deno.test("the connection's window limits all streams together", () => {
  const client = new Http2Connection("client");
  for (const id of [1, 3]) {
    client.sendRequest(POST);
    client.sendData(id, new Uint8Array(60_000));
  }
  const sent = (bytes) =>
    framesOf(bytes).reduce((sum, it) => sum + (it.data?.length ?? 0), 0);
  assertEquals(sent(output(client).subarray(24)), 65_535);
  inject(client, { type: "SETTINGS", ack: false, entries: [] }, {
    type: "WINDOW_UPDATE",
    streamId: 0,
    increment: 9,
  });
  assertEquals(sent(output(client)), 9);
});

Deno.test("window comes only as data is used, and unread streams stall no other", () => {
  const { client, server, flush } = connect();
  const body = new Uint8Array(200 * KIB);
  for (let i = 0; i < 255; i++) client.sendData(client.sendRequest(POST), body);
  assertEquals(size(flush().server, 1), 128 * KIB);
  const id = client.sendRequest(POST);
  assertEquals(client.sendData(id, new Uint8Array(3000 * KIB)), false);
  let total = 0;
  let drained = false;
  for (let more = 1; more > 0; total += more) {
    const seen = flush();
    drained ||= types(seen.client).includes("drain");
    assertEquals(size(seen.server, 1), 0);
    server.consume(id, more = size(seen.server, id));
  }
  assertEquals([total, drained], [3000 * KIB, true]);
});

Deno.test("sending follows urgency, and is fair within it", () => {
  const { client, server, flush } = connect();
  for (const priority of ["u=5", "i", "u=3, i", "u=7"]) {
    client.sendRequest({ ...GET, fields: [["priority", priority]] }, END);
  }
  client.setUrgency(7, 0);
  flush();
  inject(server, { type: "PRIORITY_UPDATE", prioritizedId: 9, value: "u=4" });
  client.sendRequest(GET, END);
  flush();
  for (const id of [1, 3, 5, 7, 9]) {
    server.sendResponse(id, OK);
    server.sendData(id, new Uint8Array(32 * KIB));
  }
  const order = framesOf(output(server)).filter((it) => it.type === "DATA");
  assertEquals(order.map((it) => it.streamId), [7, 7, 3, 5, 3, 5, 9, 9, 1, 1]);
});

Deno.test("the stream limit holds in each direction", () => {
  const { client, server, flush } = connect({}, {
    limits: { maxConcurrentStreams: 1 },
  });
  client.sendRequest(GET, END);
  assertEquals(client.available, 0);
  assertThrows(() => client.sendRequest(GET), StateError);
  flush();
  assertEquals(inject(server, headers(3, PSEUDO)), []);
  assertEquals(framesOf(output(server)), [{
    type: "RST_STREAM",
    streamId: 3,
    code: ErrorCode.REFUSED_STREAM,
  }]);
  server.sendResponse(1, OK, END);
  flush();
  assertEquals(client.available, 1);
});

Deno.test("a ping is answered with its round-trip time", () => {
  const { client, flush } = connect();
  const id = client.sendPing();
  const [pong] = flush().client;
  assertEquals([pong.type, pong.id], ["pong", id]);
  assert(pong.roundTrip >= 0);
});

Deno.test("push is off by default, and works when the client turns it on", () => {
  const off = connect();
  off.client.sendRequest(GET, END);
  off.flush();
  assertThrows(() => off.server.sendPushPromise(1, GET), StateError);
  const promise = {
    ...headers(1, PSEUDO),
    type: "PUSH_PROMISE",
    promisedId: 2,
    endStream: false,
  };
  assertThrows(() => inject(off.client, promise), Http2Error, "not accepted");

  const { client, server, flush } = connect({
    settings: { enablePush: true, maxConcurrentStreams: 1 },
  });
  client.sendRequest(GET, END);
  flush();
  const head = { ...GET, path: "/a.css" };
  assertEquals([
    server.sendPushPromise(1, head),
    server.sendPushPromise(1, head),
  ], [2, 4]);
  const seen = flush();
  assertEquals(seen.client, [{
    type: "push",
    streamId: 1,
    promisedId: 2,
    head,
  }]);
  assertEquals([seen.server[0].streamId, seen.server[0].error.code], [
    4,
    ErrorCode.REFUSED_STREAM,
  ]);
  assertEquals([server.streamState(2), client.streamState(2)], [
    "reserved-local",
    "reserved-remote",
  ]);
  server.sendResponse(2, OK);
  server.sendData(2, encodeLatin1("css"));
  server.sendEnd(2);
  assertEquals(types(flush().client), ["response", "data", "end"]);
  assertEquals([server.streamState(2), client.streamState(2)], [
    "closed",
    "closed",
  ]);
});

Deno.test("a graceful GOAWAY lets accepted streams finish and refuses the rest", () => {
  const { client, server, flush } = connect();
  client.sendRequest(GET, END);
  flush();
  server.sendGoAway();
  client.sendRequest(POST);
  client.sendData(3, encodeLatin1("late"));
  const seen = flush();
  assertEquals(seen.server, []);
  assertEquals(seen.client[0].goAway, { lastStreamId: 1, code: 0, reason: "" });
  assertEquals([seen.client[1].streamId, seen.client[1].error.kind], [
    3,
    "refused",
  ]);
  assertEquals([client.reusable, client.available], [false, 0]);
  server.sendResponse(1, OK, END);
  assertEquals(types(flush().client), ["response", "end"]);
});

Deno.test("CONNECT and extended CONNECT become tunnels", () => {
  const { client, server, flush } = connect();
  const heads = [
    { ...GET, method: "CONNECT", scheme: "", authority: "a:1", path: "" },
    { ...GET, upgrade: "websocket" },
  ];
  for (const head of heads) {
    const id = client.sendRequest(head);
    assertEquals(flush().server[0].head, head);
    server.sendResponse(id, { status: 200, fields: [["content-length", "0"]] });
    server.sendData(id, encodeLatin1("abc"));
    assertEquals(size(flush().client, id), 3);
  }
  const plain = connect({}, { settings: { enableConnectProtocol: false } });
  assertThrows(() => plain.client.sendRequest(heads[1]), StateError);
});

Deno.test("a malformed request ends its stream and no other", () => {
  const without = (name) => PSEUDO.filter((field) => field[0] !== name);
  for (
    const fields of [
      without(":method"),
      without(":scheme"),
      without(":path"),
      [...without(":path"), [":path", "no-slash"]],
      [...without(":path"), [":path", "/a b"]],
      [...PSEUDO, [":path", "/"]],
      [...PSEUDO, [":status", "200"]],
      [...PSEUDO, [":protocol", "websocket"]],
      [["a", "b"], ...PSEUDO],
      [[":method", "CONNECT"], ...without(":method")],
      ...[
        ["A", "b"],
        ["", "b"],
        ["a b", "c"],
        ["a", "b\nc"],
        ["a", "\0"],
        ["connection", "close"],
        ["transfer-encoding", "chunked"],
        ["te", "gzip"],
        ["host", "other"],
        ["content-length", "1"],
        ["content-length", "-0"],
      ].map((field) => [...PSEUDO, field]),
    ]
  ) {
    const { server } = connect();
    const events = inject(server, headers(1, fields), headers(3, PSEUDO));
    assertEquals(
      events.map((it) => it.streamId),
      [3, 3],
      JSON.stringify(fields),
    );
    assertEquals(framesOf(output(server)), [{
      type: "RST_STREAM",
      streamId: 1,
      code: ErrorCode.PROTOCOL_ERROR,
    }]);
  }
});

Deno.test("a malformed response is a stream error, never a whole one", () => {
  const data = (text, endStream) => ({
    type: "DATA",
    streamId: 1,
    data: encodeLatin1(text),
    endStream,
  });
  const ok = (...fields) => headers(1, [[":status", "200"], ...fields], false);
  for (
    const frames of [
      [headers(1, [])],
      [headers(1, [[":status", "20"]])],
      [headers(1, [[":status", "101"]], false)],
      [headers(1, [[":status", "103"]])],
      [data("a", true)],
      [ok(["content-length", "2"]), data("a", true)],
      [ok(["content-length", "2"]), data("abc", false)],
      [ok(["content-length", "2"]), data("a", false), headers(1, [["x", "y"]])],
      [ok(), headers(1, [["x", "y"]], false)],
      [ok(), headers(1, [[":status", "200"]])],
      Array(300).fill(headers(1, [[":status", "103"]], false)),
    ]
  ) {
    const { client, flush } = connect();
    client.sendRequest(GET, END);
    flush();
    const events = inject(client, ...frames);
    assertEquals(events.at(-1).error.code, ErrorCode.PROTOCOL_ERROR);
    assert(!types(events).includes("end"));
  }
});

Deno.test("a connection error queues its GOAWAY and closes all streams", () => {
  const { client, server, flush } = connect();
  client.sendRequest(POST);
  flush();
  const overflow = {
    type: "WINDOW_UPDATE",
    streamId: 0,
    increment: 2 ** 31 - 1,
  };
  assertEquals(
    assertThrows(() => inject(server, overflow), Http2Error).streamId,
    0,
  );
  const [goAway] = framesOf(output(server));
  assertEquals([goAway.lastStreamId, goAway.code], [
    1,
    ErrorCode.FLOW_CONTROL_ERROR,
  ]);
  assertEquals([server.streams, inject(server, headers(3, PSEUDO))], [0, []]);
});

Deno.test("a client tells that its server speaks HTTP/1", () => {
  const client = new Http2Connection("client");
  client.receive(encodeLatin1("HTTP/1.1 400 Bad Request\r\n\r\n"));
  assertThrows(() => client.next(), Http2Error, "did not begin with HTTP/2");
});

function session(bodies) {
  const client = new Http2Connection("client");
  for (const body of bodies) {
    const id = client.sendRequest({
      ...POST,
      fields: [["x-size", `${body.length}`]],
    });
    client.sendData(id, body);
    client.sendEnd(id, body.length % 2 ? [["x-odd", "1"]] : []);
    if (body.length % 5 === 0) client.sendReset(id);
    if (body.length % 3 === 0) client.sendPing();
  }
  return output(client);
}

/** Gives events and replies, and overwrites each chunk that it was lent. */
const servers = {
  start() {
    const server = new Http2Connection("server");
    const events = [];
    return {
      push(chunk) {
        const lent = chunk.slice();
        server.receive(lent);
        collect(server, events);
        lent.fill(0);
      },
      end: () => ({
        value: [
          events.map((it) => it.error?.message ?? it),
          decodeLatin1(output(server)),
        ],
      }),
    };
  },
};
const bodies = fc.array(fc.uint8Array({ maxLength: 30 }), {
  minLength: 1,
  maxLength: 4,
});

Deno.test("where the input is cut never changes the result", async () => {
  await fc.assert(
    fc.property(
      bodies,
      (each) => assertSameWhenCut(servers, session(each), { maxCuts: 100 }),
    ),
    { seed: 1, numRuns: 40 },
  );
});

Deno.test("mutated input gives only typed errors, the same wherever it is cut", async () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), {
    minLength: 1,
    maxLength: 4,
  });
  await fc.assert(
    fc.property(bodies, edits, (each, changes) => {
      const bytes = session(each);
      for (const [at, value] of changes) {
        bytes[24 + at % (bytes.length - 24)] = value;
      }
      try {
        servers.start().push(bytes);
      } catch (error) {
        assert(error instanceof Http2Error, error);
      }
      assertSameWhenCut(servers, bytes, { maxCuts: 4 });
    }),
    { seed: 1, numRuns: 600 },
  );
});

/** A client with a budget of 1 MiB, and 16 streams whose responses have begun. */
function downloads(settings?) {
  const ends = connect({ limits: { memoryBudget: 1024 * KIB }, settings });
  const ids = Array.from(
    { length: 16 },
    () => ends.client.sendRequest(GET, END),
  );
  ends.flush();
  for (const id of ids) ends.server.sendResponse(id, OK);
  /** Sends 2 MiB on a stream, and gives how much of it arrives unread. */
  const fill = (id) => {
    ends.server.sendData(id, new Uint8Array(2048 * KIB));
    return size(ends.flush().client, id) / KIB;
  };
  return { ...ends, ids, fill };
}

Deno.test("a client narrows its windows while much is unread, and widens them again", () => {
  const { client, server, flush, ids, fill } = downloads();
  const arrived = ids.map(fill);
  assertEquals([arrived[0], arrived.at(-1)], [1024, 128]);
  assertEquals(server.remoteSettings.initialWindowSize, 128 * KIB);
  const drain = () => {
    let total = 0;
    for (let events; (events = flush().client).length > 0;) {
      for (const { streamId, bytes } of events.filter((it) => it.bytes)) {
        client.consume(streamId, bytes.length);
        total += bytes.length;
      }
    }
    return total / KIB;
  };
  ids.forEach((id, index) => client.consume(id, arrived[index] * KIB));
  assertEquals(arrived.reduce((sum, it) => sum + it, drain()), 16 * 2048);
  server.sendData(ids[0], new Uint8Array(2048 * KIB));
  assertEquals(drain(), 2048);
  assertEquals(server.remoteSettings.initialWindowSize, 1024 * KIB);
});

Deno.test("a client keeps a window that the program chose", () => {
  const { ids, fill } = downloads({ initialWindowSize: 512 * KIB });
  assertEquals(ids.map(fill), Array(16).fill(512));
});

Deno.test("a server that ignores the narrow window gets no more than the connection's", () => {
  const { client, server, flush, ids } = downloads();
  for (let i = 0; i < 16; i++) ids.push(client.sendRequest(GET, END));
  flush();
  for (const id of ids.slice(16)) server.sendResponse(id, OK);
  flush();
  const data = new Uint8Array(16 * KIB);
  let sent = 0;
  const error = assertThrows(() => {
    for (const streamId of ids) {
      for (let i = 0; i < 64; i++, sent += 16) {
        inject(client, { type: "DATA", streamId, data, endStream: false });
      }
    }
  }, Http2Error);
  assertEquals([error.code, sent], [ErrorCode.FLOW_CONTROL_ERROR, 18 * KIB]);
});
