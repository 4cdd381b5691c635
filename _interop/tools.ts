/**
 * Finding and running the programs that suites and benchmarks use.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { homedir } from "node:os";

export { freePort } from "../_testing/endpoints.ts";

/** Where `install.sh` puts what no package manager has a place for. */
export const TOOLS: string = Deno.env.get("TERCEL_TOOLS") ??
  `${homedir()}/.cache/tercel-tools`;

/** The path of a program among the tools or on PATH. */
export function tool(name: string): string {
  const path = Deno.env.get("PATH")?.split(":") ?? [];
  const found = [`${TOOLS}/bin`, ...path, "/usr/sbin"]
    .map((folder) => `${folder}/${name}`).find((file) => existsSync(file));
  if (found !== undefined) return found;
  throw new Error(`Cannot find ${name}: run _interop/install.sh`);
}

/** What a program printed, and how it ended. */
export interface Outcome {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end, or kills it after `timeout` milliseconds. */
export async function run(
  name: string,
  args: string[],
  { timeout = 120_000, ...options }: Deno.CommandOptions & {
    timeout?: number;
  } = {},
): Promise<Outcome> {
  const { code, stdout, stderr } = await new Deno.Command(
    name.includes("/") ? name : tool(name),
    { args, signal: AbortSignal.timeout(timeout), ...options },
  ).output();
  const decoder = new TextDecoder();
  return {
    code,
    stdout: decoder.decode(stdout),
    stderr: decoder.decode(stderr),
  };
}

/** A program that runs until it is disposed of. */
export interface Daemon extends AsyncDisposable {
  process: Deno.ChildProcess;
}

/** Starts a server, and waits until it accepts on this loopback port. */
export async function startDaemon(
  name: string,
  args: string[],
  port: number,
  options?: Deno.CommandOptions,
): Promise<Daemon> {
  const process = new Deno.Command(name.includes("/") ? name : tool(name), {
    args,
    stdout: "null",
    ...options,
  }).spawn();
  let ended = false;
  const status = process.status.then(() => ended = true);
  const stop = async () => {
    if (!ended) process.kill();
    await status;
  };
  for (const deadline = Date.now() + 30_000; !ended && Date.now() < deadline;) {
    try {
      (await Deno.connect({ hostname: "127.0.0.1", port })).close();
      return { process, [Symbol.asyncDispose]: stop };
    } catch {
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
  await stop();
  throw new Error(`${name} did not start to listen on port ${port}`);
}
