import { UsageError } from "./_report.ts";

/** First among the arguments of a process that the supervisor started. */
export const WORKER_FLAG = "--as-worker";

const MOST_WORKERS = 1024;

export const USAGE = `Serves a module whose default export has a fetch method.

Usage: deno run --allow-net --allow-read jsr:@tercel/net/cli [options] <module>
       tercel [options] <module>

Options:
  --host <host>                Address to listen on (default 0.0.0.0)
  --port <port>                Port, or 0 for any free one (default 8000)
  --cert <file>                Certificate chain in PEM, to serve TLS
  --key <file>                 Its private key in PEM; may be the same file
  --passphrase-file <file>     File that holds an encrypted key's passphrase
  --passphrase <text>          The passphrase itself, which other users can see
  --ca <file>                  Authorities in PEM, to ask for client certificates
  --client-auth <mode>         With --ca: required (default) or optional
  --workers <count|auto>       Processes that share the port (needs --allow-run)
  --worker-flag <flag>         Flag for each worker's runtime; may be repeated
  --max-connections <count>    Most open connections, in each worker
  --max-connections-per-address <count>
                               Most from one client address, in each worker
  --max-body-size <size>       Largest request body, such as 65536 or 10MiB
  --proxy-protocol             Expect a PROXY protocol header on each connection
  --trusted-proxy <range>      Address or CIDR range that may send it; may be
                               repeated (default loopback and private ranges)
  --shutdown-timeout <ms>      Time for open requests to finish (default 30000)
  -h, --help                   Print this

SIGTERM or Ctrl-C lets open requests finish. A second one ends them.
SIGHUP reads the TLS files again.`;

/** What the command line asks for. */
export interface Settings {
  module: string;
  host: string;
  port: number;
  cert?: string;
  key?: string;
  passphrase?: string;
  passphraseFile?: string;
  ca?: string;
  clientAuth?: "required" | "optional";
  /** `undefined` serves in this process. */
  workers?: number;
  workerFlags: string[];
  maxConnections?: number;
  maxConnectionsPerAddress?: number;
  maxBodySize?: number;
  proxyProtocol: boolean;
  trustedProxies: string[];
  shutdownTimeout: number;
}

type Setter = (settings: Settings, value: string, option: string) => void;

const OPTIONS = new Map<string, Setter>([
  ["--host", (to, value) => to.host = value],
  ["--port", (to, value, name) => to.port = integer(name, value, 0, 65535)],
  ["--cert", (to, value) => to.cert = value],
  ["--key", (to, value) => to.key = value],
  ["--passphrase", (to, value) => to.passphrase = value],
  ["--passphrase-file", (to, value) => to.passphraseFile = value],
  ["--ca", (to, value) => to.ca = value],
  ["--client-auth", (to, value) => to.clientAuth = clientAuth(value)],
  [
    "--max-connections",
    (to, value, name) => to.maxConnections = integer(name, value, 1, 2 ** 30),
  ],
  [
    "--max-connections-per-address",
    (to, value, name) =>
      to.maxConnectionsPerAddress = integer(name, value, 1, 2 ** 30),
  ],
  ["--max-body-size", (to, value, name) => to.maxBodySize = size(name, value)],
  [
    "--trusted-proxy",
    (to, value) => to.trustedProxies.push(...value.split(",")),
  ],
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

/** @throws {UsageError} If the command line is wrong. */
export function parseArguments(args: readonly string[]): Settings | "help" {
  const settings: Settings = {
    module: "",
    host: "0.0.0.0",
    port: 8000,
    workerFlags: [],
    proxyProtocol: false,
    trustedProxies: [],
    shutdownTimeout: 30_000,
  };
  const modules: string[] = [];
  const rest = [...args];
  for (let arg; (arg = rest.shift()) !== undefined;) {
    if (arg === "--help" || arg === "-h") return "help";
    if (arg === "--") modules.push(...rest.splice(0));
    else if (arg === "--proxy-protocol") settings.proxyProtocol = true;
    else if (arg.startsWith("-")) setOption(settings, arg, rest);
    else modules.push(arg);
  }
  if (modules.length !== 1 || modules[0] === "") {
    throw new UsageError("Name exactly one module to serve");
  }
  if ((settings.cert === undefined) !== (settings.key === undefined)) {
    throw new UsageError("--cert and --key go together");
  }
  checkCompanions(settings);
  return { ...settings, module: modules[0] };
}

/** An option that would do nothing alone must not pass for being in force. */
function checkCompanions(settings: Settings): void {
  const { cert, ca, passphrase, passphraseFile, workers } = settings;
  const rules: [string, unknown, string, unknown][] = [
    ["--worker-flag", settings.workerFlags[0], "--workers", workers],
    ["--passphrase", passphrase, "--cert and --key", cert],
    ["--passphrase-file", passphraseFile, "--cert and --key", cert],
    ["--ca", ca, "--cert and --key", cert],
    ["--client-auth", settings.clientAuth, "--ca", ca],
    [
      "--trusted-proxy",
      settings.trustedProxies[0],
      "--proxy-protocol",
      settings.proxyProtocol,
    ],
  ];
  for (const [name, isGiven, companion, isMet] of rules) {
    if (isGiven && !isMet) throw new UsageError(`${name} needs ${companion}`);
  }
}

/** The arguments that make a worker serve these settings, less the passphrase. */
export function workerArguments(settings: Settings): string[] {
  const values = Object.entries({
    "--host": settings.host,
    "--port": settings.port,
    "--cert": settings.cert,
    "--key": settings.key,
    "--ca": settings.ca,
    "--client-auth": settings.clientAuth,
    "--max-connections": settings.maxConnections,
    "--max-connections-per-address": settings.maxConnectionsPerAddress,
    "--max-body-size": settings.maxBodySize,
    "--shutdown-timeout": settings.shutdownTimeout,
  }).filter(([, value]) => value !== undefined);
  return [
    WORKER_FLAG,
    ...values.map(([name, value]) => `${name}=${value}`),
    ...settings.proxyProtocol ? ["--proxy-protocol"] : [],
    ...settings.trustedProxies.map((range) => `--trusted-proxy=${range}`),
    "--",
    settings.module,
  ];
}

function setOption(settings: Settings, arg: string, rest: string[]): void {
  const [name, attached] = arg.split(/=(.*)/s) as [string, string?];
  const set = OPTIONS.get(name);
  if (name === "--proxy-protocol") {
    throw new UsageError(`${name} takes no value`);
  }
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

function clientAuth(text: string): Settings["clientAuth"] {
  if (text === "required" || text === "optional") return text;
  throw new UsageError(
    `--client-auth must be required or optional, not "${text}"`,
  );
}

/** Bytes. As in nginx, `k`, `m` and `g` are powers of 1,024, however spelt. */
function size(name: string, text: string): number {
  const [, digits, unit = ""] =
    text.toLowerCase().match(/^(\d+)(?:([kmg])(?:i?b)?)?$/) ?? [];
  const value = Number(digits) * 1024 ** ["", "k", "m", "g"].indexOf(unit);
  if (Number.isSafeInteger(value) && value > 0) return value;
  throw new UsageError(
    `${name} must be a size above 0, such as 65536 or 10MiB, not "${text}"`,
  );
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
