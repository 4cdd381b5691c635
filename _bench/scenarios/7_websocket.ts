import { run, TOOLS } from "../../_interop/tools.ts";
import {
  connectWebSocket,
  type WebSocketConnection,
} from "../../websocket/mod.ts";
import { scratch } from "../http_contenders.ts";
import { Core, program, runOn, startServer } from "../process.ts";
import {
  type Contender,
  perRound,
  type Sample,
  type Scenario,
} from "../scenario.ts";

const IDLE = 10_000;
const PEERS = ["ws on Node", "Deno.upgradeWebSocket"] as const;

const COMMANDS = {
  "Tercel": (port) => program("deno", "websocket_server.mjs", "tercel", port),
  "ws on Node": (port) => program("node", "websocket_node.cjs", port),
  "Deno.upgradeWebSocket": (port) =>
    program("deno", "websocket_server.mjs", "deno", port),
} satisfies Record<string, (port: string) => string[]>;

type Name = keyof typeof COMMANDS;

const start = (name: Name) =>
  startServer(COMMANDS[name], {
    env: { NODE_PATH: `${TOOLS}/ws/node_modules` },
  });

let generator: Promise<string> | undefined;

/** Compiles a Go program of `programs/`, and gives its path. */
export async function buildGenerator(name: string): Promise<string> {
  const path = `${scratch}/${name}`;
  const source = `${import.meta.dirname}/../programs/${name}.go`;
  const { code, stderr } = await run("go", ["build", "-o", path, source]);
  if (code !== 0) throw new Error(`Cannot build ${source}:\n${stderr}`);
  return path;
}

export async function load(
  port: number,
  seconds: number,
  args: string[],
): Promise<Sample> {
  const path = await (generator ??= buildGenerator("websocket_load"));
  const command = [path, `-port=${port}`, `-seconds=${seconds}`, ...args];
  return JSON.parse(await runOn(Core.LOAD, command));
}

function echo(
  id: string,
  title: string,
  atLeast: number,
  args: string[],
): Scenario {
  const contenders = (["Tercel", ...PEERS] as const).map((name): Contender => ({
    name,
    async start() {
      const server = await start(name);
      return {
        measure: async (seconds) => ({
          ...await load(server.port, seconds, args),
          memory: server.memory(),
        }),
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
  const targets = [{ against: [...PEERS], atLeast }];
  return { id, title, unit: "messages/s", contenders, targets };
}

/** Each round has a new server, since memory once taken is seldom given back. */
function idle(name: string, which: Name, count: number): Contender {
  const measure = async (seconds: number) => {
    await using server = await start(which);
    await using stack = new AsyncDisposableStack();
    const sockets: WebSocketConnection[] = [];
    stack.defer(async () => {
      await Promise.all(sockets.map((socket) => socket.shutdown()));
    });
    await load(server.port, 1, []);
    const before = server.memory();
    let errors = 0;
    const open = async () => {
      const socket = await connectWebSocket(`ws://127.0.0.1:${server.port}`);
      sockets.push(socket);
      await socket.send("Hello");
      if (await socket.receive() !== "Hello") errors++;
    };
    while (sockets.length < count) {
      await Promise.all(Array.from({ length: 50 }, open));
    }
    const memory = server.memory();
    const sample = await load(server.port, seconds, []);
    const each = count > 0 ? (memory - before) / count / 1024 : undefined;
    return { ...sample, errors: errors + sample.errors, memory, each };
  };
  return perRound(name, measure);
}

export default [
  echo(
    "websocket-16",
    "WebSocket 64-byte echo, 32 connections, 16 in flight",
    2,
    ["-in-flight=16"],
  ),
  echo(
    "websocket-text",
    "WebSocket 64-byte text echo, 32 connections, 16 in flight",
    2,
    ["-in-flight=16", "-text"],
  ),
  echo(
    "websocket-1",
    "WebSocket 64-byte echo, 32 connections, 1 in flight",
    1,
    [],
  ),
  echo("websocket-large", "WebSocket 1 MiB echo, 4 connections", 1.1, [
    "-size=1048576",
    "-connections=4",
  ]),
  {
    id: "idle-websocket",
    title: "WebSocket echo beside 10,000 idle sockets",
    unit: "messages/s",
    contenders: [
      idle("Tercel", "Tercel", IDLE),
      idle("Tercel with none idle", "Tercel", 0),
      idle("Deno.upgradeWebSocket", "Deno.upgradeWebSocket", IDLE),
    ],
    targets: [
      { of: "each", atMost: 24 },
      { against: ["Tercel with none idle"], atLeast: 0.9 },
    ],
  },
] satisfies Scenario[];
