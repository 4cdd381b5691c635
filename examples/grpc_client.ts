/**
 * Calls each method of `grpc_service.ts`, which must be running.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/grpc_client.ts [url]
 * ```
 *
 * @module
 */
import { Channel, createClient, GrpcError, statusName } from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { Greeter } from "./proto/greeter_pb.ts";

await using channel = new Channel(Deno.args[0] ?? "http://127.0.0.1:50051", {
  timeout: 30_000,
});
const greeter = createClient(protobufService(Greeter), channel);

console.log((await greeter.sayHello({ name: "Ada" })).text);

for await (const { value } of greeter.countDown({ start: 3, pauseMs: 10 })) {
  console.log(value);
}

const sum = await greeter.sum([{ value: 20 }, { value: 22 }]);
console.log(`The sum is ${sum.value}`);

try {
  for await (
    const { text } of greeter.chat([{ name: "Grace" }, { name: "" }])
  ) {
    console.log(text);
  }
} catch (error) {
  if (!(error instanceof GrpcError)) throw error;
  console.log(`${statusName(error.code)}: ${error.message}`);
}
