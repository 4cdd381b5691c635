/**
 * Unary Connect calls in JSON to `examples/proto/greeter.proto`. Both servers
 * use protobuf-es.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { tool, TOOLS } from "../../_interop/tools.ts";
import { Greeter } from "../../examples/proto/greeter_pb.ts";
import { toBase64 } from "../../grpc/_wire/base64.ts";
import { writeFields } from "../../grpc/_wire/protobuf.ts";
import { protobufService } from "../../grpc/protobuf.ts";
import { Client } from "../../client/mod.ts";
import { scratch } from "../http_contenders.ts";
import { h2load } from "../load.ts";
import { program, startServer } from "../process.ts";
import type { Contender, Scenario } from "../scenario.ts";

const service = protobufService(Greeter);
const env = { NODE_PATH: `${TOOLS}/grpc/node_modules` };
const REQUEST = '{"name":"Ada"}';
const REPLY = '{"text":"Hello, Ada!"}';
const HEADERS = {
  "content-type": "application/json",
  "connect-protocol-version": "1",
};
const SHAPES = { http2: ["-c8", "-m32"], http1: ["--h1", "-c64"] };
/** A `FileDescriptorSet`, with each file after those that it imports. */
const descriptors = toBase64(
  writeFields(
    ...service.descriptors.toReversed().map((file) => [1, file] as const),
  ),
);

function servers(protocol: keyof typeof SHAPES): Contender[] {
  const commands = {
    "Tercel": (port: string) =>
      program("deno", "grpc_tercel.mjs", "serve", port),
    // It needs Node 22 or later.
    "connect-node": (port: string) =>
      program("node", "connect_node.mjs", protocol, port, descriptors)
        .with(0, tool("node24")),
  };
  return Object.entries(commands).map(([name, command]) => ({
    name,
    async start() {
      const file = `${scratch}/connect_request`;
      await Deno.writeTextFile(file, REQUEST);
      const server = await startServer(command, { env });
      const url =
        `http://127.0.0.1:${server.port}${service.methods.sayHello.path}`;
      return {
        async measure(seconds) {
          await using client = new Client({ protocol });
          const init = { method: "POST", headers: HEADERS, body: REQUEST };
          assertEquals(await (await client.fetch(url, init)).text(), REPLY);
          const sample = await h2load(url, REPLY.length, [
            ...[...SHAPES[protocol], `-D${seconds}`, `-d${file}`],
            ...Object.entries(HEADERS).map((field) => `-H${field.join(": ")}`),
          ]);
          return { ...sample, memory: server.memory() };
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
}

export default [
  {
    id: "connect-h2",
    title: "Connect unary JSON on HTTP/2, 8 connections × 32 streams",
    unit: "calls/s",
    contenders: servers("http2"),
    targets: [{ against: ["connect-node"], atLeast: 3 }],
  },
  {
    id: "connect-h1",
    title: "Connect unary JSON on HTTP/1.1, 64 connections",
    unit: "calls/s",
    contenders: servers("http1"),
    targets: [{ against: ["connect-node"], atLeast: 1.5 }],
  },
] satisfies Scenario[];
