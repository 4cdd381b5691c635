import { TOOLS } from "../../_interop/tools.ts";
import { Core, program, runOn, startServer } from "../process.ts";
import type { Contender, Scenario } from "../scenario.ts";
import { buildGenerator } from "./7_websocket.ts";

const SERVERS = {
  "Tercel": ["deno", "tercel"],
  "ws on Node": ["node", "ws"],
  "Bun's publish": ["bun", "bun"],
  "Socket.IO on Node": ["node", "socket.io"],
} as const;

type Name = keyof typeof SERVERS;

const env = {
  NODE_PATH: `${TOOLS}/ws/node_modules:${TOOLS}/socket-io/node_modules`,
};
let generator: Promise<string> | undefined;

function contender(name: Name, sockets: number, burst: number): Contender {
  const [runtime, which] = SERVERS[name];
  return {
    name,
    async start() {
      const load = await (generator ??= buildGenerator("topic_load"));
      const server = await startServer(
        (port) => program(runtime, "topic_server.mjs", which, port),
        { env },
      );
      const command = [
        load,
        `-port=${server.port}`,
        `-sockets=${sockets}`,
        `-burst=${burst}`,
        `-socket.io=${which === "socket.io"}`,
      ];
      return {
        measure: async (seconds) => ({
          ...JSON.parse(
            await runOn(Core.LOAD, [...command, `-seconds=${seconds}`]),
          ),
          memory: server.memory(),
        }),
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  };
}

function topic(id: string, sockets: number, burst: number): Scenario {
  return {
    id,
    title: `One topic, ${
      sockets.toLocaleString("en")
    } sockets, 64-byte text, ${burst} at a time`,
    unit: "deliveries/s",
    contenders: (Object.keys(SERVERS) as Name[]).map((name) =>
      contender(name, sockets, burst)
    ),
    // A lone message is one system call for each socket, whoever sends it.
    targets: burst > 1 ? [{ against: ["ws on Node"], atLeast: 2 }] : [],
  };
}

const large = topic("topic-10k", 10_000, 16);
const tenth = "Tercel with 1,000 sockets";
large.contenders.push({ ...contender("Tercel", 1000, 16), name: tenth });
// Ten times the sockets should cost about ten times as much: the same rate.
large.targets.push({ against: [tenth], atLeast: 0.7 });

export default [
  topic("topic-1k", 1000, 16),
  large,
  topic("topic-lone", 1000, 1),
] satisfies Scenario[];
