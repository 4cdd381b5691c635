// Calls the interop service with connect-es, in binary and JSON, with and without
// compression, and fails on a wrong answer. NODE_PATH says where connect-es is.
// Arguments: the URL, the protocol, the HTTP version, the descriptors in base64.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import process from "node:process";

const require = createRequire(import.meta.url);
const { createFileRegistry, fromBinary } = require("@bufbuild/protobuf");
const { FileDescriptorSetSchema } = require("@bufbuild/protobuf/wkt");
const { Code, createClient } = require("@connectrpc/connect");
const {
  compressionGzip,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
  Http2SessionManager,
} = require("@connectrpc/connect-node");

const [baseUrl, protocol, httpVersion, descriptors] = process.argv.slice(2);
const registry = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, Buffer.from(descriptors, "base64")),
);
const TRANSPORTS = {
  connect: createConnectTransport,
  "grpc-web": createGrpcWebTransport,
  grpc: createGrpcTransport,
};
const TestService = registry.getService("grpc.testing.TestService");
const Missing = registry.getService("grpc.testing.UnimplementedService");

async function main() {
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
        await check(createClient(TestService, transport));
        const missing = createClient(Missing, transport).unimplementedCall({});
        await failsWith(Code.Unimplemented, missing);
      }
    }
  } finally {
    sessionManager.abort();
  }
}

async function failsWith(code, call) {
  const error = await call.then(
    () => assert.fail("It succeeded"),
    (error) => error,
  );
  assert.deepEqual(error.code, code, error.message);
  return error;
}

async function check(client) {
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
  assert.deepEqual(large.payload.body.length, 300_000);
  const small = await client.cacheableUnaryCall({ responseSize: 3 }, options);
  assert.deepEqual(small.payload.body.length, 3);
  const verb = protocol === "connect" ? "GET" : "POST";
  assert.deepEqual(seen, { header: "a", verb, trailer: "AP8" });

  const responseStatus = { code: Code.NotFound, message: "No café, 100%" };
  const error = await failsWith(
    Code.NotFound,
    client.unaryCall({ responseStatus }, options),
  );
  assert.deepEqual(error.rawMessage, responseStatus.message);
  assert.deepEqual(error.metadata.get("x-grpc-test-echo-trailing-bin"), "AP8");
  await failsWith(Code.Unimplemented, client.unimplementedCall({}));

  const sizes = async (stream) =>
    (await Array.fromAsync(stream)).map(({ payload }) => payload.body.length);
  const responseParameters = [{ size: 1 }, { size: 70_000 }];
  const counted = client.streamingOutputCall({ responseParameters });
  assert.deepEqual(await sizes(counted), [1, 70_000]);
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
  assert.deepEqual(sum.aggregatedPayloadSize, 400_000);
  if (httpVersion !== "2") return;
  const duplex = client.fullDuplexCall(twice({ responseParameters }));
  assert.deepEqual(await sizes(duplex), [1, 70_000, 1, 70_000]);
}

await main();
console.log("passed");
