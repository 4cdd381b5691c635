// The same as grpc_tercel.mjs, in grpc-js. NODE_PATH says where that is.
import { once } from "node:events";
import { createRequire } from "node:module";
import process from "node:process";
import { drive, STREAM_LENGTH } from "./grpc_load.mjs";

const require = createRequire(import.meta.url);
const grpc = require("@grpc/grpc-js");
const { Greeter } = grpc.loadPackageDefinition(
  require("@grpc/proto-loader")
    .loadSync(`${import.meta.dirname}/../../examples/proto/greeter.proto`),
).demo.v1;
const [role, port, seconds] = process.argv.slice(2);
const address = `127.0.0.1:${port}`;

if (role === "serve") {
  const server = new grpc.Server();
  server.addService(Greeter.service, {
    sayHello: ({ request }, done) =>
      done(null, { text: `Hello, ${request.name}!` }),
    async countDown(call) {
      for (let value = call.request.start; value > 0; value--) {
        if (!call.write({ value })) await once(call, "drain");
      }
      call.end();
    },
  });
  server.bindAsync(address, grpc.ServerCredentials.createInsecure(), () => {});
} else {
  const client = new Greeter(address, grpc.credentials.createInsecure());
  await drive(role, +seconds, {
    unary: (name) =>
      new Promise((resolve, reject) => {
        client.sayHello({ name }, (error, reply) =>
          error ? reject(error) : resolve(reply));
      }),
    stream: (take) =>
      once(client.countDown({ start: STREAM_LENGTH }).on("data", take), "end"),
  });
  client.close();
}
