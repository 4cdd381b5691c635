/**
 * Starts the demo with the command line of its task.
 *
 * @module
 */
import { fileURLToPath } from "node:url";
import config from "../deno.json" with { type: "json" };
import { Program } from "./program.ts";

export function runDemo(args: string[], secret = ""): Program {
  const [, ...task] = config.tasks.demo.split(" ");
  return new Program(Deno.execPath(), [...task, ...args], {
    cwd: fileURLToPath(new URL("..", import.meta.url)),
    env: { TERCEL_DEMO_SECRET: secret },
  });
}

/** A demo that is listening, with its address and the lines that it suggests. */
export async function startDemo(args = ["0"], secret = "") {
  const demo = runDemo(args, secret);
  await demo.waitFor(/Ctrl-C stops it/);
  const [url, port] = demo.output.match(/http:\/\/127\.0\.0\.1:(\d+)\//)!;
  const lines = new Map(
    Array.from(demo.output.matchAll(/# (.+)\n +(.+)/g), (m) => [m[1], m[2]]),
  );
  return Object.assign(demo, { url, port, lines });
}
