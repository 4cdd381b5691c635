// @ts-nocheck: tests need no types
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import * as fc from "fast-check";
import { failsWith, startProbe } from "../../_testing/grpc_probe.ts";
import { FramePeer } from "../../_testing/raw_peer.ts";
import { encodeLatin1 } from "../../_internal/bytes.ts";
import { tcp } from "../../endpoint/mod.ts";
import { PREFACE } from "../../http2/mod.ts";
import { decodeStatus, GrpcError, Metadata, Status } from "../mod.ts";
import { fitStatus, sizeOfFields } from "./fit_status.ts";

const HUGE = "x".repeat(20_000);
const PROTOCOLS = {
  gRPC: {},
  "gRPC-Web": { web: true, protocol: "http2" },
  Connect: { connect: true, protocol: "http2" },
};

function misbehave(what, call) {
  if (what.includes("headers")) call.responseHeaders.set("a", HUGE);
  if (what.includes("trailers")) call.responseTrailers.set("a", HUGE);
  if (what === "text") throw new GrpcError(3, "文".repeat(100_000));
  if (what.includes("error")) throw new GrpcError(5, "No row");
  return what;
}

for (const [name, options] of Object.entries(PROTOCOLS)) {
  for (const wrapped of [false, true]) {
    const way = wrapped ? `${name} behind middleware` : name;
    Deno.test(`${way}: what passes the caller's header limit fails only its call`, async () => {
      const release = Promise.withResolvers();
      await using probe = await startProbe({
        wrapped,
        channel: { ...options, limits: { maxHeaderSize: 8192 } },
        handlers: {
          Say: misbehave,
          *Count(what, call) {
            yield misbehave(what, call);
          },
          Join: () => release.promise,
        },
      });
      const { Say, Count, Join } = probe.client;
      const beside = Join([]);
      const says = async (code, call, words) =>
        assertStringIncludes((await failsWith(code, call)).message, words);
      const { RESOURCE_EXHAUSTED } = Status;
      for (const method of [Say, Count]) {
        await says(3, method("text"), "文文 [cut short");
        await says(RESOURCE_EXHAUSTED, method("headers"), "limit of 8192");
        await says(5, method("headers error"), "No row [metadata dropped");
      }
      await says(5, Say("trailers error"), "dropped: too large");
      await says(RESOURCE_EXHAUSTED, Say("headers trailers"), "limit of 8192");
      if (name === "gRPC") {
        await says(RESOURCE_EXHAUSTED, Count("trailers"), "response trailers");
      }
      release.resolve("fine");
      assertEquals(await beside, "fine");
    });
  }
}

Deno.test("maxSendMetadataSize holds only for a caller that announces no limit", async () => {
  const setup = {
    handlers: { Say: misbehave },
    grpc: { maxSendMetadataSize: 2000 },
  };
  await using probe = await startProbe(setup);
  assertEquals(await probe.client.Say("headers"), "headers");
  using peer = new FramePeer(
    await tcp("127.0.0.1", probe.server.addr.port).connect(),
  );
  await peer.send(
    PREFACE,
    { type: "SETTINGS", ack: false, entries: [] },
    {
      ...peer.request(1, "POST", "/test.Probe/Say", [[
        "content-type",
        "application/json",
      ]]),
      endStream: false,
    },
    {
      type: "DATA",
      streamId: 1,
      data: encodeLatin1("headers"),
      endStream: true,
    },
  );
  assertEquals((await peer.response(1)).headers[":status"], "429");
});

Deno.test("a fitted status is within its room, and keeps its code", async () => {
  const size = fc.nat(3000);
  await fc.assert(
    fc.property(
      fc.tuple(fc.constantFrom("a", "%", "文", "😀"), size, size, size),
      fc.integer({ min: 600, max: 9000 }),
      ([unit, length, trailer, detail], room) => {
        const details = [{ typeUrl: "x/y", value: new Uint8Array(detail) }];
        const error = new GrpcError(5, unit.repeat(length), { details });
        const trailers = new Metadata({ a: "x".repeat(trailer) });
        const { fields } = fitStatus(error, trailers, room, Infinity);
        assert(sizeOfFields(fields) <= room);
        assertEquals(decodeStatus(fields).code, 5);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("on HTTP/1.1 too, huge status text is cut and keeps its code", async () => {
  await using probe = await startProbe({
    channel: { web: true },
    handlers: { Say: misbehave },
  });
  const { message } = await failsWith(3, probe.client.Say("text"));
  assertStringIncludes(message, "cut short");
});
