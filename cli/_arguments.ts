import { UsageError } from "./_report.ts";

/** First among the arguments of a process that the supervisor started. */
export const WORKER_FLAG = "--as-worker";

const MOST_WORKERS = 1024;

export const USAGE = `Serves a module whose default export has a fetch method.

Usage: deno run --allow-net --allow-read jsr:@tercel/net/cli [options] <module>

Options:
  --host <host>            The address to listen on (default 0.0.0.0)
  --port <port>            The port, or 0 for any free one (default 8000)
  --cert <file>            A certificate in PEM, to serve TLS
  --key <file>             Its private key in PEM
  --workers <count|auto>   Processes that share the port (needs --allow-run)
  --worker-flag <flag>     A flag for each worker's deno run; may be repeated
  --shutdown-timeout <ms>  Time for open requests to finish (default 30000)
  -h, --help               Print this

SIGTERM or Ctrl-C lets open requests finish. A second one ends them.`;

/** What the command line asks for. */
export interface Settings {
  module: string;
  host: string;
  port: number;
  cert?: string;
  key?: string;
  /** `undefined` serves in this process. */
  workers?: number;
  workerFlags: string[];
  shutdownTimeout: number;
}

type Setter = (settings: Settings, value: string, option: string) => void;

const OPTIONS = new Map<string, Setter>([
  ["--host", (to, value) => to.host = value],
  ["--port", (to, value, name) => to.port = integer(name, value, 0, 65535)],
  ["--cert", (to, value) => to.cert = value],
  ["--key", (to, value) => to.key = value],
  [
    "--workers",
    (to, value, name) =>
      to.workers = value === "auto"
        ? navigator.hardwareConcurrency
        : integer(name, value, 1, MOST_WORKERS),
  ],
  ["--worker-flag", (to, value) => to.workerFlags.push(value)],
  [
    "--shutdown-timeout",
    (to, value, name) => to.shutdownTimeout = integer(name, value, 1, 2 ** 30),
  ],
]);

export function parseArguments(args: readonly string[]): Settings | "help" {
  const settings: Settings = {
    module: "",
    host: "0.0.0.0",
    port: 8000,
    workerFlags: [],
    shutdownTimeout: 30_000,
  };
  const modules: string[] = [];
  const rest = [...args];
  for (let arg; (arg = rest.shift()) !== undefined;) {
    if (arg === "--help" || arg === "-h") return "help";
    if (arg === "--") modules.push(...rest.splice(0));
    else if (arg.startsWith("-")) setOption(settings, arg, rest);
    else modules.push(arg);
  }
  if (modules.length !== 1 || modules[0] === "") {
    throw new UsageError("Name exactly one module to serve");
  }
  if ((settings.cert === undefined) !== (settings.key === undefined)) {
    throw new UsageError("--cert and --key go together");
  }
  if (settings.workerFlags.length > 0 && settings.workers === undefined) {
    throw new UsageError("--worker-flag needs --workers");
  }
  return { ...settings, module: modules[0] };
}

/** The arguments that make a worker serve these settings. */
export function workerArguments(settings: Settings): string[] {
  const { host, port, cert, key, shutdownTimeout, module } = settings;
  return [
    WORKER_FLAG,
    `--host=${host}`,
    `--port=${port}`,
    `--shutdown-timeout=${shutdownTimeout}`,
    ...cert === undefined ? [] : [`--cert=${cert}`, `--key=${key}`],
    "--",
    module,
  ];
}

function setOption(settings: Settings, arg: string, rest: string[]): void {
  const [name, attached] = arg.split(/=(.*)/s) as [string, string?];
  const set = OPTIONS.get(name);
  if (set === undefined) throw new UsageError(`Unknown option ${name}`);
  const isFlag = name === "--worker-flag";
  const value = attached ?? rest.shift();
  if (!value || (attached === undefined && !isFlag && value.startsWith("--"))) {
    throw new UsageError(`${name} needs a value`);
  }
  if (isFlag && !value.startsWith("-")) {
    throw new UsageError(`${name} needs a flag, such as --allow-env=HOME`);
  }
  set(settings, value, name);
}

function integer(
  name: string,
  text: string,
  least: number,
  most: number,
): number {
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  throw new UsageError(
    `${name} must be a number from ${least} to ${most}, not "${text}"`,
  );
}
