// `serve <port>`, or `unary <port> <seconds>` or `stream <port> <seconds>`.
import process from "node:process";
import { Greeter } from "../../examples/proto/greeter_pb.ts";
import {
  Channel,
  createClient,
  grpcHandler,
  implement,
} from "../../grpc/mod.ts";
import { protobufService } from "../../grpc/protobuf.ts";
import { serve } from "../../server/mod.ts";
import { drive, STREAM_LENGTH } from "./grpc_load.mjs";

const [role, port, seconds] = process.argv.slice(2);
const service = protobufService(Greeter);

if (role === "serve") {
  const greeter = implement(service, {
    sayHello: ({ name }) => ({ text: `Hello, ${name}!` }),
    async *countDown({ start }) {
      for (let value = start; value > 0; value--) yield { value };
    },
  });
  await serve({ hostname: "127.0.0.1", port: +port }, grpcHandler([greeter]));
} else {
  await using channel = new Channel(`http://127.0.0.1:${port}`);
  const client = createClient(service, channel);
  await drive(role, +seconds, {
    unary: (name) => client.sayHello({ name }),
    async stream(take) {
      const amounts = client.countDown({ start: STREAM_LENGTH });
      for await (const amount of amounts) take(amount);
    },
  });
}
