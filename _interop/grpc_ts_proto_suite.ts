import { assertEquals } from "@std/assert";
import {
  Channel,
  createClient,
  grpcHandler,
  implement,
} from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { tsProtoService } from "@tercel/net/grpc/ts-proto";
import { LOCAL } from "../_testing/grpc_probe.ts";
import { serve } from "../server/mod.ts";
import { callWithConnectEs } from "./grpc/connect_es_calls.ts";
import { interopHandlers } from "./grpc/interop_service.ts";
import { registry } from "./grpc/interop_types.ts";
import { run, tool } from "./tools.ts";

const here = import.meta.dirname!;

/** Runs ts-proto on `interop.proto`, into a temporary folder. */
async function generate(...options: string[]) {
  const folder = await Deno.makeTempDir();
  const plugins = [{
    local: tool("protoc-gen-ts_proto"),
    out: folder,
    opt: ["outputServices=generic-definitions", ...options],
  }];
  const template = JSON.stringify({ version: "v2", plugins });
  const { code, stderr } = await run(
    "buf",
    ["generate", "interop.proto", "--template", template],
    { cwd: `${here}/grpc` },
  );
  assertEquals(code, 0, stderr);
  const { TestServiceDefinition } = await import(`file://${folder}/interop.ts`);
  return {
    folder,
    service: tsProtoService(TestServiceDefinition),
    [Symbol.asyncDispose]: () => Deno.remove(folder, { recursive: true }),
  };
}

const urlOf = ({ addr }) => `http://127.0.0.1:${addr.port}`;

Deno.test("connect-es calls a ts-proto service in binary and JSON", async () => {
  await using generated = await generate();
  const handler = grpcHandler([implement(generated.service, interopHandlers)]);
  await using server = await serve(LOCAL, handler);
  for (const protocol of ["connect", "grpc"]) {
    await callWithConnectEs(urlOf(server), protocol, "2");
  }
  const response = await fetch(
    `${urlOf(server)}/grpc.testing.TestService/UnaryCall`,
    {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: "[]",
    },
  );
  assertEquals((await response.json()).code, "invalid_argument");
});

Deno.test("a ts-proto client calls a protobuf-es service", async () => {
  await using generated = await generate();
  const service = protobufService(
    registry.getService("grpc.testing.TestService"),
  );
  const handler = grpcHandler([implement(service, interopHandlers)]);
  await using server = await serve(LOCAL, handler);
  await using channel = new Channel(urlOf(server));
  const client = createClient(generated.service, channel);
  const reply = await client.unaryCall({ responseSize: 5 });
  assertEquals([reply.payload.body.length, reply.serverId], [5, "tercel"]);
  const asked = [{ responseParameters: [{ size: 1 }, { size: 2 }] }];
  const replies = await Array.fromAsync(client.fullDuplexCall(asked));
  assertEquals(replies.map(({ payload }) => payload.body.length), [1, 2]);
});

Deno.test("code without JSON or partial methods serves binary only", async () => {
  await using generated = await generate(
    "outputJsonMethods=false",
    "outputPartialMethods=false",
  );
  const handler = grpcHandler([implement(generated.service, interopHandlers)]);
  await using server = await serve(LOCAL, handler);
  const post = async (type, body) => {
    const url = `${urlOf(server)}/grpc.testing.TestService/EmptyCall`;
    const headers = { "content-type": type };
    const response = await fetch(url, { method: "POST", headers, body });
    await response.body.cancel();
    return response.status;
  };
  assertEquals(await post("application/proto", ""), 200);
  assertEquals(await post("application/json", "{}"), 415);
});

Deno.test("handlers and clients of a ts-proto service are typed", async () => {
  await using generated = await generate();
  const file = `${generated.folder}/typed.ts`;
  await Deno.writeTextFile(
    file,
    `import { type Channel, createClient, implement } from "@tercel/net/grpc";
    import { tsProtoService } from "@tercel/net/grpc/ts-proto";
    import { TestServiceDefinition } from "./interop.ts";
    const service = tsProtoService(TestServiceDefinition);
    implement(service, {
      unaryCall: ({ responseSize }) => ({ serverId: responseSize.toFixed() }),
      async *fullDuplexCall(requests) {
        for await (const { payload } of requests) yield { payload };
      },
      // @ts-expect-error A size is a number.
      streamingInputCall: () => ({ aggregatedPayloadSize: "1" }),
    });
    export async function call(channel: Channel): Promise<string> {
      const client = createClient(service, channel);
      // @ts-expect-error It takes a stream.
      client.streamingInputCall({});
      for await (const _ of client.streamingOutputCall({ responseParameters: [{}] }));
      return (await client.unaryCall({})).serverId;
    }`,
  );
  const config = `--config=${here}/deno.json`;
  const { code, stderr } = await run(Deno.execPath(), ["check", config, file]);
  assertEquals(code, 0, stderr);
});
