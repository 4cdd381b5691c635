// @ts-nocheck: tests need no types
import {
  create,
  createFileRegistry,
  fromBinary,
  toBinary,
} from "@bufbuild/protobuf";
import {
  FileDescriptorProtoSchema as File,
  FileDescriptorSetSchema,
} from "@bufbuild/protobuf/wkt";
import { assertEquals } from "@std/assert";
import { failsWith, LOCAL } from "../../_testing/grpc_probe.ts";
import { Greeter } from "../../examples/proto/greeter_pb.ts";
import { serve } from "../../server/mod.ts";
import { type WireField, WireMessage, writeFields } from "../_wire/protobuf.ts";
import * as grpc from "../mod.ts";
import { protobufService } from "../protobuf.ts";

const extended = grpc.defineService("x.Empty", {}, {
  descriptors: [toBinary(
    File,
    create(File, {
      name: "x.proto",
      package: "x",
      messageType: [{ name: "A", nestedType: [{ name: "B" }] }],
      extension: [{ name: "more", number: 1000, extendee: ".x.A" }],
    }),
  )],
});
const services = [
  grpc.implement(protobufService(Greeter), {}),
  grpc.implement(extended, {}),
  new grpc.Health(),
];

for (const version of ["v1", "v1alpha"]) {
  const path =
    `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;

  Deno.test(`reflection ${version} answers each kind of question`, async () => {
    const handler = grpc.grpcHandler(services, { reflection: true });
    await using server = await serve(LOCAL, handler);
    await using channel = new grpc.Channel(
      `http://127.0.0.1:${server.addr.port}`,
    );
    const info = channel.method(path, { kind: "bidi" });
    const ask = async (field: number, ...questions: WireField[]) =>
      (await Array.fromAsync(info(questions.map((one) => writeFields(one)))))
        .map((bytes) => new WireMessage(bytes).messages(field)[0]);
    const names = async (...questions: WireField[]) =>
      (await ask(4, ...questions))
        .map((files) => files.messages(1).map((file) => file.text(1)));

    const [list] = await ask(6, [7, ""]);
    assertEquals(list.messages(1).map((service) => service.text(1)), [
      "demo.v1.Greeter",
      "grpc.health.v1.Health",
      "x.Empty",
    ]);
    const timestamp = "google/protobuf/timestamp.proto";
    assertEquals(
      await names(
        [4, "demo.v1.Greeter.Chat"],
        [4, "demo.v1.Amount"],
        [3, timestamp],
        [4, "x.A.B"],
        [5, writeFields([1, "x.A"], [2, 1000])],
      ),
      [["greeter.proto", timestamp], ["greeter.proto"], [timestamp], [
        "x.proto",
      ], ["x.proto"]],
    );
    assertEquals((await ask(5, [6, "x.A"]))[0].integer(2), 1000);
    const errors = await ask(7, [4, "no.Such"], [3, "no"], [6, "no"], [
      1,
      "host",
    ]);
    assertEquals(errors.map((error) => error.integer(1)), [5, 5, 5, 3]);
    await failsWith(grpc.Status.INTERNAL, info([Uint8Array.of(0x22, 9)]));
  });

  Deno.test(`reflection ${version} is off unless it is asked for`, async () => {
    await using server = await serve(LOCAL, grpc.grpcHandler(services));
    await using channel = new grpc.Channel(
      `http://127.0.0.1:${server.addr.port}`,
    );
    await failsWith(12, channel.method(path, { kind: "bidi" })([]));
  });
}

Deno.test("the health descriptor agrees with the health codecs", () => {
  const { descriptors, methods } = grpc.HealthService;
  const file = descriptors.map((bytes) => fromBinary(File, bytes));
  const { check, watch } = createFileRegistry(
    create(FileDescriptorSetSchema, { file }),
  ).getService("grpc.health.v1.Health")!.method;
  assertEquals([check.methodKind, watch.methodKind], [
    "unary",
    "server_streaming",
  ]);
  const request = toBinary(check.input, create(check.input, { service: "é" }));
  assertEquals(methods.check.request.deserialize(request), { service: "é" });
  assertEquals(
    methods.check.response.serialize({ status: "NOT_SERVING" }),
    toBinary(check.output, create(check.output, { status: 2 })),
  );
});
