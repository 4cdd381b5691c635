// @ts-nocheck: tests need no types
// What a service config and the options do to a call, and their mistakes.
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { failsWith, Probe, startProbe } from "../../_testing/grpc_probe.ts";
import { Channel, createClient, Metadata } from "../mod.ts";

const SAY = { service: "test.Probe", method: "Say" };

Deno.test("the closest entry's timeout holds, unless the caller's is shorter", async () => {
  await using probe = await startProbe({
    handlers: { Join: (_, call) => `${call.timeLeft}` },
    channel: {
      serviceConfig: {
        methodConfig: [
          { name: [{}], timeout: "0.001s" },
          { name: [SAY], timeout: "2000s" },
          { name: [{ service: "test.Probe" }], timeout: "3000s" },
        ],
      },
    },
  });
  const { Say, Join } = probe.client;
  const left = async (call) => Math.round(await call / 1e6);
  assertEquals(await left(Say("time")), 2);
  assertEquals(await left(Say("time", { timeout: 9e6 })), 2);
  assertEquals(await left(Say("time", { timeout: 1e6 })), 1);
  assertEquals(await left(Join([])), 3);
  await using never = new Channel({ connect: () => Promise.reject() }, {
    serviceConfig: {
      methodConfig: [{ name: [{}], timeout: "0.02s", waitForReady: true }],
    },
  });
  const call = never.method("/other.Service/Get");
  await failsWith(4, call(new Uint8Array()));
  await never.stateChange("connecting");
  await failsWith(14, call(new Uint8Array(), { waitForReady: false }));
});

Deno.test("a config's message sizes hold, and the options' if smaller", async () => {
  const sized = (maxRequestMessageBytes, maxResponseMessageBytes, options?) =>
    startProbe({
      handlers: { Say: (size) => "x".repeat(Number(size)) },
      channel: {
        ...options,
        serviceConfig: {
          methodConfig: [
            { name: [SAY], maxRequestMessageBytes, maxResponseMessageBytes },
          ],
        },
      },
    });
  await using small = await sized(2, 10, { maxReceiveMessageSize: 99 });
  assertEquals((await small.client.Say("10")).length, 10);
  await failsWith(8, small.client.Say("11"));
  await failsWith(8, small.client.Say("001"));
  await using large = await sized(99, 5e6);
  assertEquals((await large.client.Say("5e6")).length, 5e6);
  const options = { maxSendMessageSize: 2, maxReceiveMessageSize: 10 };
  await using capped = await sized(99, 99, options);
  await failsWith(8, capped.client.Say("11"));
  await failsWith(8, capped.client.Say("001"));
});

Deno.test("a misspelt guard of a channel throws with the right spelling", () => {
  const mistakes = [
    [{ ca: "PEM" }, "use tls: { ca }"],
    [{ ssl: true }, "use tls"],
    [{ TLS: {} }, "use tls"],
    [{ tls: "PEM" }, "must be an object"],
    [{ keepAlive: { interval: 1 } }, "use keepalive"],
    [{ keepalive: 30_000 }, "needs { interval }"],
    [{ defaultTimeoutMs: 1 }, "use timeout"],
    [{ readMaxBytes: 1 }, "use maxReceiveMessageSize"],
    [{ "grpc.service_config": "{}" }, "use serviceConfig"],
    [{ credentials: { _isSecure() {} } }, "Certificates go in tls"],
    [{ _isSecure() {} }, "grpc-js credentials"],
    [{ methods: { "a.B": { timeoutMs: 1 } } }, "use timeout"],
    [{ methods: { "a.B": { timeout: "1s" } } }, "no number"],
    [{ retry: 5 }, "{ maxAttempts"],
    [{ retry: { retryableStatusCodes: [14] } }, "use codes"],
    [{ retry: { codes: 14 } }, "a list"],
    [{ protocol: "connect" }, "connect: true"],
    [{ protocol: "http1" }, "gRPC needs HTTP/2"],
    [{ protocol: "h2", web: true }, '"http2"'],
    [{ connect: true, web: true }, "choose one"],
    [{ connect: "yes" }, "connect"],
    [{ format: "JSON" }, '"json"'],
    [{ balance: "round_robin" }, '"round-robin"'],
    [{ lookup: ["10.0.0.1"] }, "a function"],
    [{ lookupInterval: 0 }, "above 0"],
    [{ authority: "a/b" }, "host and port"],
    ["PEM", "must be an object"],
  ];
  for (const [options, advice] of mistakes) {
    const make = () => new Channel("dns:///rows.test:1", options);
    const error = assertThrows(make, Error, "Cannot ");
    assert(error.message.replaceAll("'", '"').includes(advice), error.message);
  }
});

Deno.test("a misspelt guard of a call rejects, and makes no call", async () => {
  await using probe = await startProbe();
  const mistakes = [
    [5000, "{ timeout"],
    [{ timeoutMs: 1 }, "use timeout"],
    [{ headers: { token: "1" } }, "use metadata"],
    [new Metadata(), "{ metadata }"],
    [new Headers(), "{ metadata }"],
    [AbortSignal.abort(), "{ signal }"],
    [new Date(), "{ deadline }"],
  ];
  for (const [options, advice] of mistakes) {
    await assertRejects(() => probe.client.Say("", options), TypeError, advice);
  }
  assertThrows(() => createClient(Probe, probe.url), TypeError, "a Channel");
  assertEquals(probe.channel.state, "idle");
  assertEquals(await probe.client.Say("hi", { other: 1, retry: true }), "hi");
});
