// @ts-nocheck: tests need no types
import { assert } from "@std/assert";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { parseUrgency } from "./_connection/priority.ts";
import {
  encodeFrame,
  HpackEncoder,
  Http2Connection,
  Http2Error,
} from "./mod.ts";

Deno.test("a server's mutated frames give a client only typed errors", () => {
  const encoder = new HpackEncoder();
  const headers = (streamId, fields, endStream) => ({
    type: "HEADERS",
    streamId,
    fragment: encoder.encode(fields),
    endStream,
    endHeaders: true,
  });
  const data = encodeLatin1("12345678");
  const frames = [
    { type: "SETTINGS", ack: false, entries: [[1, 100], [3, 9], [4, 70_000]] },
    { type: "SETTINGS", ack: true, entries: [] },
    headers(1, [[":status", "103"]], false),
    headers(1, [[":status", "200"], ["content-length", "8"]], false),
    { type: "DATA", streamId: 1, data, endStream: false, padding: 2 },
    { type: "WINDOW_UPDATE", streamId: 3, increment: 5 },
    { type: "PING", ack: false, data },
    headers(1, [["x-sum", "36"]], true),
    { type: "RST_STREAM", streamId: 3, code: 7 },
    { type: "GOAWAY", lastStreamId: 3, code: 0, debugData: data },
  ];
  const sample = decodeLatin1(concat(frames.map(encodeFrame)));
  return assertOnlyThrows([Http2Error], [sample], (text) => {
    const client = new Http2Connection("client");
    const head = { scheme: "http", authority: "a", path: "/", fields: [] };
    for (let n = 0; n < 3; n++) client.sendRequest({ ...head, method: "POST" });
    client.receive(encodeLatin1(text));
    const types = [];
    for (let event; (event = client.next());) types.push(event.type);
    assert(text !== sample || types.includes("end"));
    while (client.takeOutput());
  });
});

Deno.test("a mutated priority gives an urgency in range", () =>
  assertOnlyThrows([], ["u=5, i", "i, u=0;a=b, u=7"], (text) => {
    assert(/^[0-7]$/.test(`${parseUrgency(text)}`));
  }));
