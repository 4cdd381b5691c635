// @ts-nocheck: tests need no types
// What bounds the memory and work of the state machine, one guard at a time.
import { assert, assertEquals, assertThrows } from "@std/assert";
import { concat, encodeLatin1 } from "../_internal/bytes.ts";
import { Scheduler } from "./_connection/scheduler.ts";
import { sharedStates } from "./_connection/shared.ts";
import {
  decodeFrame,
  decodeFrameHeader,
  encodeFrame,
  ErrorCode,
  HpackDecoder,
  HpackEncoder,
  Http2ClientSession,
  Http2Connection,
  Http2Error,
  Http2ServerSession,
  PREFACE,
  SettingId,
} from "./mod.ts";

const KIB = 1024;
const MIB = 1024 * KIB;
const HEAD = { method: "POST", scheme: "http", authority: "a", path: "/" };
const POST = { ...HEAD, fields: [] };
const OK = { status: 200, fields: [] };
const PSEUDO = Object.entries(HEAD).map(([name, value]) => [`:${name}`, value]);
const PING = { type: "PING", ack: false, data: new Uint8Array(8) };

const ids = (count) => Array.from({ length: count }, (_, n) => 2 * n + 1);
const settings = (...entries) => ({ type: "SETTINGS", ack: false, entries });
const reset = (streamId) => ({ type: "RST_STREAM", streamId, code: 8 });
const credit = (streamId, increment) => (
  { type: "WINDOW_UPDATE", streamId, increment }
);
const data = (streamId, size, padding) => (
  {
    type: "DATA",
    streamId,
    data: new Uint8Array(size),
    endStream: false,
    padding,
  }
);
const headers = (streamId, fields = PSEUDO) => ({
  type: "HEADERS",
  streamId,
  fragment: new HpackEncoder().encode(fields),
  endStream: false,
  endHeaders: true,
});

function inject(connection, ...frames) {
  connection.receive(concat(frames.map(encodeFrame)));
  const events = [];
  for (let event; (event = connection.next());) events.push(event);
  return events;
}

function output(connection) {
  const frames = [];
  for (let bytes; (bytes = connection.takeOutput()?.slice());) {
    for (let at = 0; at < bytes.length;) {
      const end = at + 9 + decodeFrameHeader(bytes, at).length;
      frames.push(decodeFrame(bytes.subarray(at, at = end)));
    }
  }
  return frames;
}

/** One end, after its peer's settings, with nothing left to write. */
function open(role, limits, ...entries) {
  const connection = new Http2Connection(role, { limits });
  if (role === "server") connection.receive(encodeLatin1(PREFACE));
  inject(connection, settings(...entries));
  while (connection.takeOutput());
  return connection;
}

/** Gives a stream to a reader that keeps up, and gives its window afterwards. */
function readQuickly(server, id, rounds = 8) {
  const stream = sharedStates.get(server).streams.all.get(id);
  const frame = encodeFrame(data(id, 16 * KIB));
  for (let round = 0; round < rounds; round++) {
    do {
      server.receive(frame);
      while (server.next());
      server.consume(id, 16 * KIB);
    } while (stream.consumed > 0);
  }
  return stream.receiveWindow;
}

function serverWith(count, limits, ...entries) {
  const server = open("server", limits, ...entries);
  inject(server, ...ids(count).map((id) => headers(id)));
  return server;
}

Deno.test("windows grow to 4 MiB each and by 16 MiB in all, which a closed stream gives back", () => {
  const server = serverWith(6, { memoryBudget: 64 * MIB });
  const windows = ids(6).map((id) => readQuickly(server, id, 6) / KIB);
  assertEquals(windows, [4096, 4096, 4096, 4096, 640, 128]);
  server.sendReset(1);
  assertEquals(readQuickly(server, 11, 6), 4 * MIB);
});

Deno.test("windows shrink to a quarter of the memory budget when that is spent", () => {
  const server = serverWith(2, { memoryBudget: 8 * MIB });
  assertEquals(readQuickly(server, 1), 4 * MIB);
  server.sendResponse(3, OK);
  server.sendData(3, new Uint8Array(8 * MIB));
  assertEquals(readQuickly(server, 1), 2 * MIB + 128 * KIB);
  server.sendReset(3);
  assertEquals(readQuickly(server, 1), 4 * MIB);
});

Deno.test("windows leave half of the memory budget free", () => {
  const server = serverWith(3);
  for (const id of ids(3)) readQuickly(server, id, 6);
  assertEquals(sharedStates.get(server).memory.room, 8 * MIB);
});

Deno.test("a window does not grow for a reader that lags", () => {
  const server = serverWith(1);
  inject(server, ...Array(8).fill(data(1, 16 * KIB)));
  server.consume(1, 64 * KIB);
  assertEquals(output(server), [credit(1, 64 * KIB)]);
});

Deno.test("a window does not grow for padding", () => {
  const server = serverWith(1);
  inject(server, ...Array(256).fill(data(1, 1, 255)));
  assertEquals(output(server), [credit(1, 64 * KIB)]);
});

Deno.test("a writer waits at 128 KiB, and sooner once the memory budget is spent", () => {
  const server = serverWith(3, { memoryBudget: 200 * KIB }, [
    SettingId.initialWindowSize,
    0,
  ]);
  const accepted = ids(3).map((id) => {
    server.sendResponse(id, OK);
    let size = 16;
    while (server.sendData(id, new Uint8Array(16 * KIB)) && size < 999) {
      size += 16;
    }
    return size;
  });
  assertEquals(accepted, [128, 80, 16]);
});

Deno.test("output is charged to the memory budget until its last byte is sent", () => {
  const server = serverWith(1, {}, [SettingId.initialWindowSize, 50_000 - 1]);
  const { memory } = sharedStates.get(server);
  server.sendResponse(1, OK);
  server.sendData(1, new Uint8Array(50_000));
  output(server);
  assert(memory.room <= memory.limit - 50_000);
  inject(server, credit(1, 1));
  output(server);
  assertEquals(memory.room, memory.limit);
});

Deno.test("one write takes a bounded part of a large body", () => {
  const server = serverWith(1, {}, [SettingId.initialWindowSize, 4 * MIB]);
  inject(server, credit(0, 4 * MIB));
  server.sendResponse(1, OK);
  server.sendData(1, new Uint8Array(4 * MIB));
  assert(server.takeOutput().length <= 256 * KIB);
});

Deno.test("streams that are reset while the connection's window is closed are forgotten", () => {
  const scheduler = new Scheduler({ streams: { all: { size: 1 } } });
  let dropped = 0;
  for (let n = 0; n < 1000; n++) {
    scheduler.wake({
      queued: 1,
      sendWindow: 1,
      urgency: 3,
      get state() {
        return dropped++, "closed";
      },
    });
  }
  assert(dropped > 900 && dropped <= 1000);
});

Deno.test("only the latest resets and skipped ids are remembered", () => {
  const { streams } = sharedStates.get(open("server"));
  for (let id = 3; id < 9000; id += 4) {
    streams.claimRemoteId(id);
    streams.rememberReset(id);
  }
  assertEquals([streams.wasSkipped(5), streams.wasSkipped(8997)], [
    false,
    true,
  ]);
  // A stream older than all that are remembered may have been reset.
  assertEquals([5, 8997].map((id) => streams.mayHaveBeenReset(id)), [
    true,
    false,
  ]);
});

Deno.test("priorities are kept for no more unopened streams than may be open", () => {
  const server = open("server", { maxConcurrentStreams: 2 });
  const urgent = (prioritizedId) => (
    { type: "PRIORITY_UPDATE", prioritizedId, value: "u=0" }
  );
  inject(server, ...ids(3).map(urgent), headers(3), headers(5));
  const { all } = sharedStates.get(server).streams;
  assertEquals([all.get(3).urgency, all.get(5).urgency], [0, 3]);
});

const priority = { dependsOn: 0, exclusive: false, weight: 1 };
const goAway = (debugData = new Uint8Array()) => (
  { type: "GOAWAY", lastStreamId: 0, code: 0, debugData }
);
/** By the name in the GOAWAY. Stream 1 is open, and we have reset stream 3. */
const WASTE = [
  ["priorities", () => ({ type: "PRIORITY", streamId: 1, priority })],
  [
    "priorities",
    () => ({ type: "PRIORITY_UPDATE", prioritizedId: 1, value: "" }),
  ],
  ["settings", () => settings()],
  ["pings", () => PING],
  ["goaways", () => goAway()],
  ["window_updates", () => credit(0, 1)],
  ["unknown_frames", () => (
    { type: "UNKNOWN", typeCode: 99, flags: 0, streamId: 0, payload: PING.data }
  )],
  ["empty_frames", () => data(1, 0)],
  ["empty_frames", () => ({ ...data(3, 0), endStream: true })],
  ["empty_frames", (id) =>
    id === 5 ? { ...headers(id), endHeaders: false } : {
      type: "CONTINUATION",
      streamId: 5,
      fragment: new Uint8Array(),
      endHeaders: false,
    }],
  ["resets", () => reset(3)],
  ["resets", () => headers(3)],
  ["streams", (id) => headers(id)],
  ["errors", (id) => headers(id, [])],
  ["errors", (id) => headers(id, [...PSEUDO, ...Array(300).fill(["a", "b"])])],
  [
    "repeated_fields",
    (id) =>
      headers(id, [...PSEUDO, ...Array(200).fill(["a", "b".repeat(200)])]),
  ],
];

Deno.test("each kind of frame that does no useful work spends the frame budget", () => {
  for (const [what, make] of WASTE) {
    const server = serverWith(2, { frameBudget: 2, maxConcurrentStreams: 9 });
    server.sendReset(3);
    const frames = ids(100).slice(2).map(make);
    if (what === "repeated_fields") {
      frames[0].fragment = concat([
        frames[0].fragment,
        new Uint8Array(99).fill(0xbe),
      ]);
    }
    assertThrows(
      () => inject(server, ...frames),
      Http2Error,
      `too_many_${what}`,
    );
  }
});

Deno.test("a stream that is reset at once costs more than one that is reset later", () => {
  const later = serverWith(9, { frameBudget: 3 });
  assertEquals(inject(later, ...ids(9).map(reset)).length, 9);
  const frames = ids(9).flatMap((id) => [headers(id), reset(id)]);
  const atOnce = open("server", { frameBudget: 3 });
  assertThrows(() => inject(atOnce, ...frames), Http2Error, "too_many_resets");
});

Deno.test("promises that a client refuses spend the frame budget", () => {
  const client = open("client", { frameBudget: 2 });
  client.sendRequest(POST);
  const promises = ids(100).map((id) => (
    { ...headers(1), type: "PUSH_PROMISE", promisedId: id + 1 }
  ));
  assertThrows(
    () => inject(client, ...promises),
    Http2Error,
    "too_many_streams",
  );
});

Deno.test("data does not pay for answers that pile up unread", () => {
  const client = open("client");
  client.sendRequest(POST);
  inject(client, headers(1, [[":status", "200"]]));
  const paid = Array(100).fill([data(1, 1), settings()]).flat();
  inject(client, ...paid);
  sharedStates.get(client).writer.output.writeBytes(new Uint8Array(4 * MIB));
  assertThrows(() => inject(client, ...paid), Http2Error, "unread_answers");
});

Deno.test("a GOAWAY's debug data is cut short", () => {
  const client = open("client");
  inject(client, goAway(new Uint8Array(10_000)));
  assertEquals(client.goAway.reason.length, 256);
});

Deno.test("unanswered pings, and streams before the peer's settings, are limited", () => {
  const client = new Http2Connection("client");
  assertEquals(client.available, 100);
  for (let n = 0; n < 1024; n++) client.sendPing();
  assertThrows(() => client.sendPing(), Error, "too many are unanswered");
});

/** The frames of a response whose block has about this many bytes. */
function largeResponse(size) {
  const first = headers(1, [[":status", "200"], ["a", "\xff".repeat(size)]]);
  const frames = [];
  for (let at = 0; at < first.fragment.length; at += 16 * KIB) {
    frames.push({
      ...at === 0 ? first : { type: "CONTINUATION", streamId: 1 },
      fragment: first.fragment.subarray(at, at + 16 * KIB),
      endHeaders: at + 16 * KIB >= first.fragment.length,
    });
  }
  return frames;
}

Deno.test("a block of several times the limit fails its stream, and a larger one the connection", () => {
  const [some, far] = [open("client"), open("client")];
  for (const client of [some, far]) client.sendRequest(POST);
  const [{ error }] = inject(some, ...largeResponse(380 * KIB));
  assertEquals([error.streamId, error.status, some.reusable], [1, 431, true]);
  const frames = largeResponse(420 * KIB);
  const { code } = assertThrows(() => inject(far, ...frames), Http2Error);
  assertEquals(code, ErrorCode.ENHANCE_YOUR_CALM);
});

Deno.test("HPACK gives up on a block of endless fields or size updates", () => {
  for (const [byte, why] of [[0x90, "fields"], [0x20, "size updates"]]) {
    const block = new Uint8Array(20_000).fill(byte);
    assertThrows(() => new HpackDecoder().decode(block), Http2Error, why);
  }
});

Deno.test("the HPACK encoder's table stays small whatever the peer allows", () => {
  const encoder = new HpackEncoder();
  encoder.setMaxTableSize(MIB);
  encoder.encode(ids(1000).map((n) => ["a", `${n}`]));
  assert(encoder.tableSize <= 4096);
});

Deno.test("fields past the peer's limit are not sent, and smaller ones can follow", () => {
  const limit = [SettingId.maxHeaderListSize, 2000];
  const large = [["a", "b".repeat(2000 - 33 + 1)]];
  const refused = (send) => {
    const error = assertThrows(send, RangeError, "the peer accepts 2000");
    assertEquals([error.name, error.limit], ["HeaderLimitError", 2000]);
    return error.size;
  };
  const client = open("client", {}, limit);
  refused(() => client.sendRequest({ ...HEAD, fields: large }));
  assertEquals(client.sendRequest(POST), 1);

  const server = serverWith(1, {}, limit);
  refused(() =>
    server.sendPushPromise(1, { ...HEAD, method: "GET", fields: large })
  );
  refused(() => server.sendInterim(1, { status: 103, fields: large }));
  refused(() => server.sendResponse(1, { status: 200, fields: large }));
  server.sendResponse(1, OK);
  assertEquals(refused(() => server.sendEnd(1, large)), 2001);
  const fitting = [["a", large[0][1].slice(1)]];
  server.sendEnd(1, fitting);
  const decoder = new HpackDecoder();
  assertEquals(output(server).map((it) => decoder.decode(it.fragment)), [
    [[":status", "200"]],
    fitting,
  ]);
});

Deno.test("white space around a field value is trimmed in both roles", () => {
  const padded = [["a", " \tb c\t "], ["content-length", " 0 "], ["d", " "]];
  const trimmed = [["a", "b c"], ["content-length", "0"], ["d", ""]];
  const pseudo = PSEUDO.with(2, [":authority", " a "]);
  const [request] = inject(open("server"), headers(1, [...pseudo, ...padded]));
  assertEquals([request.head.authority, request.head.fields], ["a", trimmed]);
  const client = open("client");
  client.sendRequest(POST);
  const [response, end] = inject(
    client,
    headers(1, [[":status", "200"], ...padded]),
    { ...headers(1, [padded[0]]), endStream: true },
  );
  assertEquals([response.head.fields, end.trailers], [trimmed, [trimmed[0]]]);
});

Deno.test("an error shows the offending bytes, but no field value or query", () => {
  const fault = (...fields) => {
    const client = open("client");
    client.sendRequest(POST);
    return inject(client, headers(1, fields))[0].error.message;
  };
  assertEquals(fault([":status", "2\n"]), ':status is malformed: "2\\n"');
  assertEquals(
    fault([":status", "200"], ["A\0", "b"]),
    'The field name "A\\u0000" is not a lower-case token',
  );
  assert(!fault([":status", "200"], ["a", "secret\n"]).includes("secret"));
  const server = new Http2Connection("server");
  server.receive(encodeLatin1("POST /a?token=secret HTTP/1.1\r\n"));
  assertThrows(() => server.next(), Http2Error, 'preface: "POST /a?t"');
});

Deno.test("a limit in the wrong place is refused with the right one", () => {
  for (
    const [options, advice] of [
      [{ maxConcurrentStreams: 1 }, "use limits.maxConcurrentStreams"],
      [{ limit: {} }, "use limits"],
      [{ limits: { keepAliveTimeout: 1 } }, "use idleTimeout"],
    ]
  ) {
    for (
      const make of [
        () => new Http2Connection("server", options),
        () => new Http2ClientSession(undefined, options),
        () =>
          new Http2ServerSession(undefined, { ...options, onExchange() {} }),
      ]
    ) assertThrows(make, TypeError, advice);
  }
  assertThrows(
    () => new Http2ServerSession(undefined, () => {}),
    TypeError,
    "{ onExchange }",
  );
});
