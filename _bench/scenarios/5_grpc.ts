/**
 * Each side serves or calls `examples/proto/greeter.proto` with its usual
 * protobuf library: protobuf-es for Tercel, and proto-loader for grpc-js.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { TOOLS } from "../../_interop/tools.ts";
import { Greeter } from "../../examples/proto/greeter_pb.ts";
import { frame } from "../../grpc/_wire/framing.ts";
import { Channel, createClient } from "../../grpc/mod.ts";
import { protobufService } from "../../grpc/protobuf.ts";
import { scratch } from "../http_contenders.ts";
import { h2load } from "../load.ts";
import { Core, program, runOn, startServer } from "../process.ts";
import { STREAM_LENGTH } from "../programs/grpc_load.mjs";
import type { Contender, Scenario } from "../scenario.ts";

const service = protobufService(Greeter);
const { sayHello, countDown } = service.methods;
const env = { NODE_PATH: `${TOOLS}/grpc/node_modules` };
const COMMANDS = {
  "Tercel": (...args: string[]) => program("deno", "grpc_tercel.mjs", ...args),
  "grpc-js": (...args: string[]) => program("node", "grpc_node.mjs", ...args),
};

const LOADS = {
  unary: {
    path: sayHello.path,
    request: sayHello.request.serialize({ name: "Ada" }),
    reply: sayHello.response.serialize({ text: "Hello, Ada!" }),
    replies: 1,
    shape: ["-c8", "-m32"],
  },
  stream: {
    path: countDown.path,
    request: countDown.request.serialize({ start: STREAM_LENGTH }),
    reply: countDown.response.serialize({ value: 1 }),
    replies: STREAM_LENGTH,
    shape: ["-c4", "-m1"],
  },
};
type Kind = keyof typeof LOADS;

/** h2load counts the bytes of each response, but reads no status. */
async function checkAnswers(url: string): Promise<void> {
  await using channel = new Channel(url);
  const client = createClient(service, channel);
  assertEquals((await client.sayHello({ name: "Ada" })).text, "Hello, Ada!");
  const amounts = await Array.fromAsync(client.countDown({ start: 2 }));
  assertEquals(amounts.map(({ value }) => value), [2, 1]);
}

function servers(kind: Kind): Contender[] {
  const { path, request, reply, replies, shape } = LOADS[kind];
  const file = `${scratch}/grpc_${kind}`;
  Deno.writeFileSync(file, frame(0, request));
  return Object.entries(COMMANDS).map(([name, command]) => ({
    name,
    async start() {
      const server = await startServer((at) => command("serve", at), { env });
      const url = `http://127.0.0.1:${server.port}`;
      return {
        async measure(seconds) {
          await checkAnswers(url);
          const size = frame(0, reply).length * replies;
          const sample = await h2load(url + path, size, [
            ...[...shape, `-D${seconds}`, `-d${file}`],
            ...["-H", "content-type: application/grpc", "-H", "te: trailers"],
          ]);
          const value = sample.value * replies;
          return { ...sample, value, memory: server.memory() };
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
}

/** Both call the faster server, Tercel's, on the other core. */
function clients(kind: Kind): Contender[] {
  return Object.entries(COMMANDS).map(([name, command]) => ({
    name,
    async start() {
      const server = await startServer((at) => COMMANDS.Tercel("serve", at), {
        core: Core.LOAD,
      });
      return {
        fresh: true,
        async measure(seconds) {
          const args = command(kind, `${server.port}`, `${seconds}`);
          return JSON.parse(await runOn(Core.MEASURED, args, env));
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
}

const times = (atLeast: number) => [{ against: ["grpc-js"], atLeast }];

export default [
  {
    id: "grpc-unary",
    title: "gRPC unary server, 8 connections × 32 streams",
    unit: "calls/s",
    contenders: servers("unary"),
    targets: times(6),
  },
  {
    id: "grpc-stream",
    title: "gRPC streaming server, 4 streams",
    unit: "messages/s",
    contenders: servers("stream"),
    targets: times(2),
  },
  {
    id: "grpc-client-unary",
    title: "gRPC unary client, 32 in flight",
    unit: "calls/s",
    contenders: clients("unary"),
    targets: times(2),
  },
  {
    id: "grpc-client-stream",
    title: "gRPC streaming client, 4 streams",
    unit: "messages/s",
    contenders: clients("stream"),
    targets: times(2),
  },
] satisfies Scenario[];
