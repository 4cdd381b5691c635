import { assertEquals, assertMatch } from "@std/assert";
import { grpcHandler, implement } from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { LOCAL } from "../_testing/grpc_probe.ts";
import { grpc as example } from "../examples/grpc_service.ts";
import { compress, stack } from "../middleware/mod.ts";
import { serve } from "../server/mod.ts";
import { callWithConnectEs } from "./grpc/connect_es_calls.ts";
import { interopHandlers } from "./grpc/interop_service.ts";
import { registry } from "./grpc/interop_types.ts";
import { run } from "./tools.ts";

const service = protobufService(
  registry.getService("grpc.testing.TestService"),
);
const handler = grpcHandler([implement(service, interopHandlers)]);
const urlOf = ({ addr }) => `http://127.0.0.1:${addr.port}`;

for (const protocol of ["connect", "grpc-web", "grpc"]) {
  for (const version of protocol === "grpc" ? ["2"] : ["1.1", "2"]) {
    Deno.test(`connect-es calls with ${protocol} on HTTP/${version}`, async () => {
      await using server = await serve(LOCAL, handler);
      await callWithConnectEs(urlOf(server), protocol, version);
    });
  }
}

Deno.test("connect-es calls through middleware that compresses", async () => {
  const compressing = stack().use(compress()).run(handler);
  await using server = await serve(LOCAL, compressing);
  await callWithConnectEs(urlOf(server), "connect", "1.1");
});

for (const version of ["1.1", "2"]) {
  Deno.test(`connect-es calls under Deno.serve on HTTP/${version}`, async () => {
    await using server = Deno.serve(LOCAL, handler);
    await callWithConnectEs(urlOf(server), "connect", version);
  });
}

Deno.test("curl calls the example with JSON", async () => {
  await using server = await serve(LOCAL, example);
  const curl = async (method, data, ...more) =>
    (await run("curl", [
      ...["-s", "--noproxy", "*", "-w", " %{http_code}", ...more],
      ...["-H", "content-type: application/json", "-d", data],
      `${urlOf(server)}/${method}`,
    ])).stdout;
  const hello = "demo.v1.Greeter/SayHello";
  for (const flag of ["--http1.1", "--http2-prior-knowledge", "--compressed"]) {
    assertMatch(
      await curl(hello, '{"name": "Ada"}', flag),
      /^{"text":"Hello, Ada!","sentAt":"[^"]+"} 200$/,
    );
  }
  assertEquals(
    await curl(hello, "{}"),
    '{"code":"invalid_argument","message":"Give a name"} 400',
  );
  assertMatch(await curl(hello, '{"name": 1}'), /HelloRequest\.name.* 400$/);
  assertEquals(
    await curl("grpc.health.v1.Health/Check", "{}"),
    '{"status":"SERVING"} 200',
  );
});

Deno.test("buf curl finds the example by reflection, and calls it with Connect", async () => {
  await using server = await serve(LOCAL, example);
  const { stdout, stderr } = await run("buf", [
    ...["curl", "--http2-prior-knowledge", "--protocol", "connect"],
    `${urlOf(server)}/grpc.health.v1.Health/List`,
  ]);
  const serving = { status: "SERVING" };
  assertEquals(stderr, "");
  assertEquals(JSON.parse(stdout), {
    statuses: { "": serving, "demo.v1.Greeter": serving },
  });
});
