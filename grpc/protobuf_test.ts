import { assertEquals, assertThrows } from "@std/assert";
import { failsWith, LOCAL } from "../_testing/grpc_probe.ts";
import { AmountSchema, Greeter } from "../examples/proto/greeter_pb.ts";
import { serve } from "../server/mod.ts";
import * as grpc from "./mod.ts";
import { findDetails, packDetail, protobufService } from "./protobuf.ts";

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
