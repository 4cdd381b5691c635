import { gzipSync } from "node:zlib";
import { concat, decodeLatin1, encodeLatin1 } from "../_internal/bytes.ts";
import { assertOnlyThrows } from "../_testing/mutate.ts";
import { ProtocolError } from "../http/mod.ts";
import { COMPRESSED, frame } from "./_wire/framing.ts";
import { MessageReader } from "./_wire/message_reader.ts";
import { frameTrailers } from "./_wire/web.ts";
import { parseCallHead } from "./call_head.ts";
import { decodeStatus, GrpcError, Metadata } from "./mod.ts";

const toFields = (text) =>
  text.split("|").map((line) => [...line.split("=", 2), ""].slice(0, 2));

for (const text of [false, true]) {
  Deno.test(`a mutated ${text ? "base64" : "binary"} body gives only GrpcError`, () => {
    const body = concat([
      frame(0, encodeLatin1("plain")),
      frame(COMPRESSED, gzipSync("packed")),
      frameTrailers([["grpc-status", "0"]]),
    ]);
    const sample = text ? body.toBase64() : decodeLatin1(body);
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
