import { randomFillSync } from "node:crypto";
import { tool, TOOLS } from "../../_interop/tools.ts";
import { scratch } from "../http_contenders.ts";
import { Core, program, runOn, startServer } from "../process.ts";
import type { Contender, Scenario } from "../scenario.ts";

const MEBIBYTE = 2 ** 20;
const MEBIBYTES = 1024;
let path: string | undefined;

/** Random bytes, as a photo's are. Zeros would flatter a boundary search. */
function upload(): string {
  if (path !== undefined) return path;
  const block = randomFillSync(new Uint8Array(MEBIBYTE));
  path = `${scratch}/multipart`;
  for (let i = 0; i < MEBIBYTES; i++) {
    Deno.writeFileSync(path, block, { append: true });
  }
  return path;
}

function contender(name: string, runtime: "deno" | "node"): Contender {
  return {
    name,
    async start() {
      const file = upload();
      const server = await startServer((port) =>
        program(runtime, "multipart.mjs", name, port, TOOLS)
      );
      const before = server.memory();
      return {
        async measure() {
          const output = await runOn(Core.LOAD, [
            tool("curl"),
            "-sS",
            "-w %{time_total}",
            `-Ffile=@${file}`,
            `http://127.0.0.1:${server.port}/`,
          ]);
          const [size, seconds] = output.split(" ").map(Number);
          return {
            value: MEBIBYTES / seconds,
            errors: size === MEBIBYTES * MEBIBYTE ? 0 : 1,
            memory: server.memory(),
            growth: (server.memory("peak") - before) / MEBIBYTE,
          };
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  };
}

export default [{
  id: "multipart",
  title: "1 GiB multipart upload, HTTP/1.1",
  unit: "MiB/s",
  contenders: [
    contender("Tercel", "deno"),
    contender("busboy on Node", "node"),
    contender("busboy on Deno", "deno"),
  ],
  targets: [
    { against: ["busboy on Node", "busboy on Deno"], atLeast: 1 },
    // The growth is chunks that await collection, and levels off.
    { of: "growth", atMost: 64 },
  ],
}] satisfies Scenario[];
