// The unary method of grpc_tercel.mjs, in connect-node. NODE_PATH says where that
// is. Arguments: `http1` or `http2`, the port, and the descriptors in base64.
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import process from "node:process";

const require = createRequire(import.meta.url);
const { createFileRegistry, fromBinary } = require("@bufbuild/protobuf");
const { FileDescriptorSetSchema } = require("@bufbuild/protobuf/wkt");
const { connectNodeAdapter } = require("@connectrpc/connect-node");

const [protocol, port, descriptors] = process.argv.slice(2);
const Greeter = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, Buffer.from(descriptors, "base64")),
).getService("demo.v1.Greeter");
const handler = connectNodeAdapter({
  routes: (router) =>
    router.service(Greeter, {
      sayHello: ({ name }) => ({ text: `Hello, ${name}!` }),
    }),
});
require(protocol === "http2" ? "node:http2" : "node:http")
  .createServer(handler).listen(+port, "127.0.0.1");
