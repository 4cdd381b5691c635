/**
 * The npm package on Node 24, beside the libraries that Node programs use. It
 * runs the same programs as the scenarios on Deno do.
 *
 * @module
 */
import { installPackage } from "../../_interop/runtimes/package.ts";
import { type Stage, stage } from "../../_interop/runtimes/stage.ts";
import { tool, TOOLS } from "../../_interop/tools.ts";
import { Greeter } from "../../examples/proto/greeter_pb.ts";
import { frame } from "../../grpc/_wire/framing.ts";
import { protobufService } from "../../grpc/protobuf.ts";
import { scratch } from "../http_contenders.ts";
import { h2load } from "../load.ts";
import { startServer } from "../process.ts";
import { HELLO } from "../programs/http_app.mjs";
import type { Contender, Sample, Scenario } from "../scenario.ts";
import { load as webSocketLoad } from "./7_websocket.ts";

type Load = (port: number, seconds: number) => Promise<Sample>;

const NODE_PATH = ["grpc", "ws", "node-peers"]
  .map((folder) => `${TOOLS}/${folder}/node_modules`).join(":");

let staged: Promise<Stage> | undefined;

async function install(): Promise<Stage> {
  const copy = await stage(await installPackage(`${scratch}/npm`));
  addEventListener(
    "unload",
    () => Deno.removeSync(copy.path, { recursive: true }),
  );
  return copy;
}

/** Each command is a file of `programs/` and its arguments before the port. */
function contenders(
  commands: Record<string, string[]>,
  load: Load,
): Contender[] {
  return Object.entries(commands).map(([name, [file, ...args]]) => ({
    name,
    async start() {
      const { path } = await (staged ??= install());
      const server = await startServer(
        (
          port,
        ) => [tool("node24"), `${path}/_bench/programs/${file}`, ...args, port],
        { env: { NODE_PATH } },
      );
      return {
        measure: async (seconds) => ({
          ...await load(server.port, seconds),
          memory: server.memory(),
        }),
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
}

const unary: Load = (port, seconds) => {
  const { path, request, response } = protobufService(Greeter).methods.sayHello;
  const file = `${scratch}/node_unary`;
  Deno.writeFileSync(file, frame(0, request.serialize({ name: "Ada" })));
  const size = frame(0, response.serialize({ text: "Hello, Ada!" })).length;
  return h2load(`http://127.0.0.1:${port}${path}`, size, [
    ...["-c8", "-m32", `-D${seconds}`, `-d${file}`],
    ...["-H", "content-type: application/grpc", "-H", "te: trailers"],
  ]);
};

function http(
  version: "http1" | "http2",
  title: string,
  shape: string[],
): Scenario {
  return {
    id: `node-${version}`,
    title: `On Node: ${title}`,
    unit: "requests/s",
    contenders: contenders(
      {
        "Tercel": ["http_server.mjs", "tercel"],
        "@hono/node-server": ["hono_node.mjs", version],
      },
      (port, seconds) =>
        h2load(`http://127.0.0.1:${port}/`, HELLO.length, [
          ...shape,
          `-D${seconds}`,
        ]),
    ),
    targets: [],
  };
}

export default [
  {
    id: "node-grpc-unary",
    title: "On Node: gRPC unary server, 8 connections × 32 streams",
    unit: "calls/s",
    contenders: contenders({
      "Tercel": ["grpc_tercel.mjs", "serve"],
      "grpc-js": ["grpc_node.mjs", "serve"],
    }, unary),
    targets: [{ against: ["grpc-js"], atLeast: 3 }],
  },
  {
    id: "node-websocket-16",
    title: "On Node: WebSocket 64-byte echo, 32 connections, 16 in flight",
    unit: "messages/s",
    contenders: contenders({
      "Tercel": ["websocket_server.mjs", "tercel"],
      "ws": ["websocket_node.cjs"],
    }, (port, seconds) => webSocketLoad(port, seconds, ["-in-flight=16"])),
    targets: [{ against: ["ws"], atLeast: 2 }],
  },
  http("http1", "HTTP/1.1, 64 connections", ["--h1", "-c64"]),
  http("http2", "HTTP/2, 8 connections × 32 streams", ["-c8", "-m32"]),
] satisfies Scenario[];
