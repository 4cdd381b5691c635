/**
 * Starts the programs of a benchmark, with the measured one and its load on
 * separate cores.
 *
 * @module
 */
import { freePort, run, startDaemon, tool } from "../_interop/tools.ts";

/** The measured process has a core to itself. */
export const Core = { MEASURED: "0", LOAD: "1" } as const;
type CoreId = typeof Core[keyof typeof Core];

/** The command that runs a file of `programs/`. */
export function program(
  runtime: "deno" | "node" | "bun",
  file: string,
  ...args: string[]
): string[] {
  const path = `${import.meta.dirname}/programs/${file}`;
  if (runtime !== "deno") return [tool(runtime), path, ...args];
  const config = `--config=${import.meta.dirname}/../_interop/deno.json`;
  return [Deno.execPath(), "run", "--quiet", "-A", config, path, ...args];
}

export interface ServerProcess extends AsyncDisposable {
  port: number;
  /** Resident bytes now, or at their peak. */
  memory(which?: "now" | "peak"): number;
}

/** Starts a server on a free loopback port. */
export async function startServer(
  command: (port: string) => string[],
  { core = Core.MEASURED, env }: {
    core?: CoreId;
    env?: Record<string, string>;
  } = {},
): Promise<ServerProcess> {
  const port = freePort();
  const args = ["-c", core, ...command(String(port))];
  const daemon = await startDaemon("taskset", args, port, { env });
  return {
    port,
    memory(which = "now") {
      const status = Deno.readTextFileSync(
        `/proc/${daemon.process.pid}/status`,
      );
      const line = which === "now" ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/;
      return Number(line.exec(status)![1]) * 1024;
    },
    [Symbol.asyncDispose]: daemon[Symbol.asyncDispose],
  };
}

/** Runs a command to its end, and gives what it printed. */
export async function runOn(
  core: CoreId,
  command: string[],
  env?: Record<string, string>,
): Promise<string> {
  const outcome = await run("taskset", ["-c", core, ...command], { env });
  if (outcome.code === 0) return outcome.stdout;
  throw new Error(`${command.join(" ")} failed:\n${outcome.stderr}`);
}
