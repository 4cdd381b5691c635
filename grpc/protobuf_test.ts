// @ts-nocheck: tests need no types
import { assertEquals, assertThrows } from "@std/assert";
import { create, createRegistry } from "@bufbuild/protobuf";
import { anyPack, AnySchema } from "@bufbuild/protobuf/wkt";
import { failsWith, LOCAL } from "../_testing/grpc_probe.ts";
import { AmountSchema, Greeter } from "../examples/proto/greeter_pb.ts";
import { serve } from "../server/mod.ts";
import * as grpc from "./mod.ts";
import {
  findDetails,
  packDetail,
  protobufCodec,
  protobufService,
} from "./protobuf.ts";

const service = protobufService(Greeter);

Deno.test("a generated service is typed, and refuses what is no message", async () => {
  const reported: unknown[] = [];
  const greeter = grpc.implement(service, {
    // @ts-expect-error It returns nothing.
    sayHello() {},
    countDown({ start }) {
      const details = [packDetail(AmountSchema, { value: start })];
      throw new grpc.GrpcError(grpc.Status.OUT_OF_RANGE, "", { details });
    },
  });
  await using server = await serve(
    LOCAL,
    grpc.grpcHandler([greeter], { onError: (error) => reported.push(error) }),
  );
  await using channel = new grpc.Channel(
    `http://127.0.0.1:${server.addr.port}`,
  );
  const client = grpc.createClient(service, channel);
  await failsWith(grpc.Status.UNKNOWN, client.sayHello({}));
  assertEquals(reported.length, 1);
  // @ts-expect-error A count is a number.
  await failsWith(grpc.Status.INTERNAL, client.countDown({ start: {} }));
  const error = await failsWith(11, client.countDown({ start: 7 }));
  assertEquals(findDetails(error, AmountSchema)[0].value, 7);
});

Deno.test("a generated descriptor must go through protobufService", () => {
  const mistake = () => grpc.implement(Greeter as never, {});
  assertThrows(mistake, TypeError, "protobufService()");
});

Deno.test("the JSON codec follows protobuf's mapping, and skips unknown fields", () => {
  const { request } = service.methods.countDown;
  const bytes = new TextEncoder().encode('{"pause_ms":"7","newer":true}');
  const again = request.json.serialize(request.json.deserialize(bytes));
  assertEquals(new TextDecoder().decode(again), '{"pauseMs":7}');
});

Deno.test("JSON finds the type inside an Any in the registry", () => {
  const any = anyPack(AmountSchema, create(AmountSchema, { value: 1 }));
  assertThrows(() => protobufCodec(AnySchema).json.serialize(any));
  const registry = createRegistry(AmountSchema);
  const { json } = protobufCodec(AnySchema, { registry });
  assertEquals(json.deserialize(json.serialize(any)), any);
});
