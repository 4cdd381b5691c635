// gRPC's interop cases that need no cloud account, against grpc-go's server.
import { assert, assertEquals } from "@std/assert";
import { Channel, createClient, Status } from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { certificates } from "../_testing/certificates.ts";
import { until } from "../_testing/grpc_backends.ts";
import { failsWith, pipe } from "../_testing/grpc_probe.ts";
import { registry } from "./grpc/interop_types.ts";
import { freePort, startDaemon } from "./tools.ts";

const [TestService, UnimplementedService] = ["Test", "Unimplemented"].map((
  name,
) => protobufService(registry.getService(`grpc.testing.${name}Service`)));

const REQUEST_SIZES = [27_182, 8, 1828, 45_904];
const RESPONSE_SIZES = [31_415, 9, 2653, 58_979];
const payload = (size) => ({ body: new Uint8Array(size) });
const sizeOf = ({ payload }) => payload.body.length;
const LARGE = { responseSize: 314_159, payload: payload(271_828) };
const turn = (n) => ({
  responseParameters: [{ size: RESPONSE_SIZES[n] }],
  payload: payload(REQUEST_SIZES[n]),
});

async function echoesStatus(client, message) {
  const request = { responseStatus: { code: Status.UNKNOWN, message } };
  const unary = await failsWith(Status.UNKNOWN, client.unaryCall(request));
  const bidi = await failsWith(2, client.fullDuplexCall([request]));
  assertEquals([unary.message, bidi.message], [message, message]);
}

/** Each gets a client, and a function that opens another channel. */
const CASES = {
  async empty_unary(client) {
    assertEquals((await client.emptyCall({})).$typeName, "grpc.testing.Empty");
  },
  async large_unary(client) {
    assertEquals(sizeOf(await client.unaryCall(LARGE)), LARGE.responseSize);
  },
  async client_streaming(client) {
    const requests = REQUEST_SIZES.map((size) => ({ payload: payload(size) }));
    const response = await client.streamingInputCall(requests);
    assertEquals(response.aggregatedPayloadSize, 74_922);
  },
  async server_streaming(client) {
    const responseParameters = RESPONSE_SIZES.map((size) => ({ size }));
    const responses = client.streamingOutputCall({ responseParameters });
    assertEquals(await Array.fromAsync(responses, sizeOf), RESPONSE_SIZES);
  },
  async ping_pong(client) {
    const requests = pipe();
    const responses = client.fullDuplexCall(requests.source);
    for (const [n, size] of RESPONSE_SIZES.entries()) {
      requests.send(turn(n));
      assertEquals(sizeOf((await responses.next()).value), size);
    }
    requests.end();
    assert((await responses.next()).done);
  },
  async empty_stream(client) {
    assertEquals(await Array.fromAsync(client.fullDuplexCall([])), []);
  },
  async custom_metadata(client) {
    const [initial, trailing] = ["initial", "trailing-bin"]
      .map((name) => `x-grpc-test-echo-${name}`);
    const bytes = Uint8Array.of(0xab, 0xab, 0xab);
    const seen = [];
    const options = {
      metadata: { [initial]: "test_initial_metadata_value", [trailing]: bytes },
      onHeaders: (headers) => seen.push(headers.get(initial)),
      onTrailers: (trailers) => seen.push(trailers.getBinary(trailing)),
    };
    await client.unaryCall(LARGE, options);
    await Array.fromAsync(client.fullDuplexCall([turn(0)], options));
    const echo = ["test_initial_metadata_value", bytes];
    assertEquals(seen, [...echo, ...echo]);
  },
  status_code_and_message: (client) =>
    echoesStatus(client, "test status message"),
  special_status_message: (client) =>
    echoesStatus(client, "\t\nwhite space\r\nin the BMP ☺ and past it 😈\t\n"),
  unimplemented_method: (client) =>
    failsWith(Status.UNIMPLEMENTED, client.unimplementedCall({})),
  async unimplemented_service(_, open) {
    await using channel = open();
    const { unimplementedCall } = createClient(UnimplementedService, channel);
    await failsWith(Status.UNIMPLEMENTED, unimplementedCall({}));
  },
  async cancel_after_begin(client) {
    const controller = new AbortController();
    const { signal } = controller;
    const call = client.streamingInputCall(pipe().source, { signal });
    controller.abort();
    await failsWith(Status.CANCELLED, call);
  },
  async cancel_after_first_response(client) {
    const controller = new AbortController();
    const { signal } = controller;
    const requests = pipe();
    const responses = client.fullDuplexCall(requests.source, { signal });
    requests.send(turn(0));
    assertEquals(sizeOf((await responses.next()).value), RESPONSE_SIZES[0]);
    controller.abort();
    await failsWith(Status.CANCELLED, responses);
  },
  async timeout_on_sleeping_server(client) {
    const requests = pipe();
    requests.send({ payload: payload(27_182) });
    const responses = client.fullDuplexCall(requests.source, { timeout: 1 });
    await failsWith(Status.DEADLINE_EXCEEDED, responses);
  },
  async concurrent_large_unary(client) {
    await Promise.all(Array(100).fill(client).map(CASES.large_unary));
  },
  async rpc_soak(client) {
    for (let n = 0; n < 10; n++) await CASES.large_unary(client);
  },
  async channel_soak(_, open) {
    for (let n = 0; n < 10; n++) {
      await using channel = open();
      await CASES.large_unary(createClient(TestService, channel));
    }
  },
};

for (const secure of [false, true]) {
  const way = secure ? "over TLS" : "in cleartext";

  Deno.test(`the client passes against grpc-go's server ${way}`, async (test) => {
    const port = freePort();
    const folder = await Deno.makeTempDir();
    const flags = [`--port=${port}`, `--use_tls=${secure}`];
    for (const part of ["cert", "key"]) {
      await Deno.writeTextFile(`${folder}/${part}`, certificates.server[part]);
      flags.push(`--tls_${part}_file=${folder}/${part}`);
    }
    await using _server = await startDaemon("grpc-go-server", flags, port)
      .finally(() => Deno.remove(folder, { recursive: true }));
    const open = () =>
      new Channel(`dns:///localhost:${port}`, {
        tls: secure && { ca: certificates.ca },
      });
    await using channel = open();
    const client = createClient(TestService, channel);
    for (const [name, run] of Object.entries(CASES)) {
      await test.step(name, async () => void await run(client, open));
    }
  });
}

Deno.test("the client heeds grpc-go's limit on pings", async () => {
  const port = freePort();
  const flags = [`--port=${port}`];
  await using _server = await startDaemon("grpc-go-server", flags, port);
  await using channel = new Channel(`dns:///127.0.0.1:${port}`, {
    keepalive: { interval: 20, withoutCalls: true },
  });
  await channel.ready();
  await until(() => channel.state !== "ready");
  assertEquals(channel.keepaliveInterval, 40);
});

Deno.test("the client finds grpc-go's server again after a restart", async () => {
  const port = freePort();
  const retryPolicy = {
    maxAttempts: 2,
    initialBackoff: "0.01s",
    maxBackoff: "0.01s",
    backoffMultiplier: 1,
    retryableStatusCodes: ["UNAVAILABLE"],
  };
  await using channel = new Channel(`dns:///localhost:${port}`, {
    reconnect: { initialBackoff: 10, maxBackoff: 50 },
    serviceConfig: {
      loadBalancingConfig: [{ round_robin: {} }],
      // The server has no health service, so it counts as healthy.
      healthCheckConfig: { serviceName: "" },
      methodConfig: [{ name: [{}], waitForReady: true, retryPolicy }],
    },
  });
  for (let n = 0; n < 2; n++) {
    const call = CASES.large_unary(createClient(TestService, channel));
    await using _ = await startDaemon(
      "grpc-go-server",
      [`--port=${port}`],
      port,
    );
    await call;
  }
});
