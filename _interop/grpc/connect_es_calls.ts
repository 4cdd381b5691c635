/**
 * Calls the interop service with connect-es clients, in every protocol and
 * format, and checks what they get.
 *
 * @module
 */
import { assertEquals, assertRejects } from "@std/assert";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import {
  compressionGzip,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { registry } from "./interop_types.ts";

const TRANSPORTS = {
  connect: createConnectTransport,
  "grpc-web": createGrpcWebTransport,
  grpc: createGrpcTransport,
};
const TestService = registry.getService("grpc.testing.TestService")!;
const Missing = registry.getService("grpc.testing.UnimplementedService")!;

export async function callWithConnectEs(
  baseUrl: string,
  protocol: keyof typeof TRANSPORTS,
  httpVersion: "1.1" | "2",
): Promise<void> {
  const sessionManager = new Http2SessionManager(baseUrl);
  try {
    for (const useBinaryFormat of [true, false]) {
      for (const sendCompression of [undefined, compressionGzip]) {
        const transport = TRANSPORTS[protocol]({
          baseUrl,
          httpVersion,
          sessionManager,
          useBinaryFormat,
          sendCompression,
          useHttpGet: true,
        });
        await check(
          createClient(TestService, transport),
          protocol,
          httpVersion,
        );
        const missing = createClient(Missing, transport).unimplementedCall({});
        await failsWith(Code.Unimplemented, missing);
      }
    }
  } finally {
    sessionManager.abort();
  }
}

async function failsWith(code: Code, call: Promise<unknown>) {
  const error = await assertRejects(() => call, ConnectError);
  assertEquals(error.code, code, error.message);
  return error;
}

async function check(client, protocol: string, httpVersion: string) {
  const seen = {};
  const options = {
    headers: {
      "x-grpc-test-echo-initial": "a",
      "x-grpc-test-echo-trailing-bin": "AP8",
    },
    onHeader(headers) {
      seen.header = headers.get("x-grpc-test-echo-initial");
      seen.verb = headers.get("x-verb");
    },
    onTrailer: (all) => seen.trailer = all.get("x-grpc-test-echo-trailing-bin"),
  };
  const payload = { body: new Uint8Array(200_000) };
  const large = await client.unaryCall({ responseSize: 300_000, payload });
  assertEquals(large.payload.body.length, 300_000);
  const small = await client.cacheableUnaryCall({ responseSize: 3 }, options);
  assertEquals(small.payload.body.length, 3);
  const verb = protocol === "connect" ? "GET" : "POST";
  assertEquals(seen, { header: "a", verb, trailer: "AP8" });

  const responseStatus = { code: Code.NotFound, message: "No café, 100%" };
  const error = await failsWith(
    Code.NotFound,
    client.unaryCall({ responseStatus }, options),
  );
  assertEquals(error.rawMessage, responseStatus.message);
  assertEquals(error.metadata.get("x-grpc-test-echo-trailing-bin"), "AP8");
  await failsWith(Code.Unimplemented, client.unimplementedCall({}));

  const sizes = async (stream) =>
    (await Array.fromAsync(stream)).map(({ payload }) => payload.body.length);
  const responseParameters = [{ size: 1 }, { size: 70_000 }];
  const counted = client.streamingOutputCall({ responseParameters });
  assertEquals(await sizes(counted), [1, 70_000]);
  const cut = client.streamingOutputCall({
    responseParameters,
    responseStatus,
  });
  await failsWith(Code.NotFound, sizes(cut));
  const late = client.streamingOutputCall(
    { responseParameters: [{ intervalUs: 600_000_000 }] },
    { timeoutMs: 20 },
  );
  await failsWith(Code.DeadlineExceeded, sizes(late));

  const twice = async function* (message) {
    yield* [message, message];
  };
  const sum = await client.streamingInputCall(twice({ payload }));
  assertEquals(sum.aggregatedPayloadSize, 400_000);
  if (httpVersion !== "2") return;
  const duplex = client.fullDuplexCall(twice({ responseParameters }));
  assertEquals(await sizes(duplex), [1, 70_000, 1, 70_000]);
}
