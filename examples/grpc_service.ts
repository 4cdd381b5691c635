/**
 * A gRPC service from `proto/greeter.proto`, with all four kinds of call,
 * health and reflection. The same port serves gRPC-Web, Connect and a page.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/grpc_service.ts
 * deno run --allow-net=127.0.0.1 examples/grpc_client.ts
 * ```
 *
 * After a change to the `.proto`, run this in its folder:
 *
 * ```sh
 * npx -p @bufbuild/buf -p @bufbuild/protoc-gen-es buf generate && deno fmt
 * ```
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { timestampNow } from "@bufbuild/protobuf/wkt";
import {
  GrpcError,
  type GrpcHandler,
  grpcHandler,
  Health,
  implement,
  Status,
} from "@tercel/net/grpc";
import { protobufService } from "@tercel/net/grpc/protobuf";
import { serve } from "@tercel/net/server";
import { Greeter } from "./proto/greeter_pb.ts";

function greet(name: string) {
  if (name === "") throw new GrpcError(Status.INVALID_ARGUMENT, "Give a name");
  return { text: `Hello, ${name}!`, sentAt: timestampNow() };
}

const greeter = implement(protobufService(Greeter), {
  sayHello: ({ name }) => greet(name),

  async *countDown({ start, pauseMs }, { signal }) {
    for (let value = start; value > 0; value--) {
      yield { value };
      if (pauseMs > 0) await sleep(Math.min(pauseMs, 60_000), null, { signal });
    }
  },

  async sum(amounts) {
    let total = 0;
    for await (const { value } of amounts) total += value;
    return { value: total };
  },

  async *chat(requests) {
    for await (const { name } of requests) yield greet(name);
  },
});

/** A handler, or middleware in front of another. */
export const grpc: GrpcHandler = grpcHandler(
  [greeter, new Health({ [Greeter.typeName]: "SERVING" })],
  { reflection: true },
);

if (import.meta.main) {
  const server = await serve(
    { hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 50051) },
    grpc(() =>
      new Response("This port also speaks gRPC, gRPC-Web and Connect.\n")
    ),
  );
  const address = `127.0.0.1:${server.addr.port}`;
  console.log(`Try:
  grpcurl -plaintext ${address} list
  grpcurl -plaintext -d '{"name": "Ada"}' ${address} demo.v1.Greeter/SayHello
  curl -H 'content-type: application/json' -d '{"name": "Ada"}' http://${address}/demo.v1.Greeter/SayHello`);
}
