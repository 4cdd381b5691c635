// @ts-nocheck: tests need no types
import { assert } from "@std/assert";
import { gzipSync } from "node:zlib";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { ProtocolError } from "../http/mod.ts";
import { toBase64 } from "./_wire/base64.ts";
import { decodeConnectError } from "./_wire/connect_status.ts";
import { COMPRESSED, END_STREAM, frame } from "./_wire/framing.ts";
import { MessageReader } from "./_wire/message_reader.ts";
import { frameTrailers } from "./_wire/web.ts";
import { parseCallHead } from "./call_head.ts";
import {
  decodeStatus,
  defineService,
  GrpcError,
  grpcHandler,
  implement,
  jsonCodec,
  Metadata,
} from "./mod.ts";

const toFields = (text) =>
  text.split("|").map((line) => [...line.split("=", 2), ""].slice(0, 2));

for (const text of [false, true]) {
  Deno.test(`a mutated ${text ? "base64" : "binary"} body gives only GrpcError`, () => {
    const body = concat([
      frame(0, encodeLatin1("plain")),
      frame(COMPRESSED, gzipSync("packed")),
      frameTrailers([["grpc-status", "0"]]),
    ]);
    const sample = text ? toBase64(body) : decodeLatin1(body);
    return assertOnlyThrows([GrpcError], [sample], async (input) => {
      const chunks = [input.slice(0, 7), input.slice(7)].map(encodeLatin1);
      const reader = new MessageReader(
        { poll: () => chunks.shift() ?? null },
        { compression: "gzip", limit: 1000, text, trailers: true },
      );
      while (await reader.read());
    });
  });
}

Deno.test("a mutated call head gives only typed errors", () =>
  assertOnlyThrows([GrpcError, ProtocolError], [
    "/a.B/C|content-type=application/grpc-web+proto|grpc-timeout=15S",
    "/a.B/C|content-type=application/grpc|grpc-encoding=gzip|a-bin=AAEC,AQ",
  ], (text) => {
    const [[path], ...fields] = toFields(text);
    const head = {
      method: "POST",
      scheme: "http",
      authority: "a",
      path,
      fields,
    };
    parseCallHead(head);
    return [...Metadata.fromFields(fields)];
  }));

Deno.test("mutated trailers give a status, or only GrpcError", () =>
  assertOnlyThrows([GrpcError], [
    "grpc-status=5|grpc-message=caf%C3%A9|grpc-status-details-bin=CAUaBQoDeC95|a-bin=AQ",
  ], (text) => decodeStatus(toFields(text))));

const ERROR =
  '{"code":"not_found","message":"a","details":[{"type":"x.Y","value":"AQ"}]}';

Deno.test("a mutated Connect error always gives an error", () =>
  assertOnlyThrows([], [ERROR], (text) => {
    assert(decodeStatus(decodeConnectError(503, encodeLatin1(text))));
  }));

Deno.test("a mutated end of a Connect stream gives only GrpcError", () =>
  assertOnlyThrows([GrpcError], [
    `{"error":${ERROR},"metadata":{"a":["1","2"],"b-bin":["AQ"]}}`,
  ], async (text) => {
    const chunks = [frame(END_STREAM, encodeLatin1(text))];
    const reader = new MessageReader(
      { poll: () => chunks.shift() ?? null },
      {
        compression: "identity",
        limit: 1000,
        text: false,
        trailers: "connect",
      },
    );
    await reader.read();
    decodeStatus(reader.trailers);
  }));

Deno.test("a mutated Connect query is never the server's fault", () => {
  const codec = jsonCodec();
  const method = { kind: "unary", request: codec, response: codec };
  const service = defineService("a.B", {
    C: { ...method, idempotency: "no-side-effects" },
  });
  const handler = grpcHandler([implement(service, { C: (same) => same })]);
  return assertOnlyThrows([], [
    "connect=v1&encoding=json&message=%7B%22a%22%3A1%7D",
    "base64=1&compression=identity&encoding=json&message=eyJhIjoxfQ",
  ], async (query) => {
    const { status } = await handler(new Request(`http://a/a.B/C?${query}`));
    assert([200, 400, 415, 501].includes(status), `${status}`);
  }, 500);
});
