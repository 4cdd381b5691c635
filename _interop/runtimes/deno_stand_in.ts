/**
 * What the tests use of `Deno`, for Node and Bun. Test files import it under
 * that name and no global is set, so the library still sees its real runtime.
 * A test that uses anything else of `Deno` is counted as skipped.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import process from "node:process";
import { Readable, Writable } from "node:stream";
import { inspect } from "node:util";
import { errors } from "../../_runtime/errors.ts";
import { OS } from "../../_runtime/host.ts";

/** One call of `Deno.test`. */
export interface Test {
  name: string;
  ignore?: boolean;
  fn(context: unknown): unknown;
}

/** The tests that have been registered. */
export const tests: Test[] = [];

/** The members of `Deno` that were asked for and are not here. */
export const missed: Set<string> = new Set();

function test(...args: unknown[]): void {
  const parts = args.map((arg) =>
    typeof arg === "string"
      ? { name: arg }
      : typeof arg === "function"
      ? { fn: arg }
      : arg
  );
  tests.push(Object.assign({}, ...parts));
}

class Command {
  readonly #program: string;
  readonly #options: Deno.CommandOptions;

  constructor(program: string, options: Deno.CommandOptions = {}) {
    this.#program = program;
    this.#options = options;
  }

  spawn(output: "inherit" | "piped" = "inherit") {
    const { args = [], cwd, env, clearEnv, signal, ...io } = this.#options;
    const names = {
      piped: "pipe",
      null: "ignore",
      inherit: "inherit",
    } as const;
    const stdio = [
      io.stdin ?? "null",
      io.stdout ?? output,
      io.stderr ?? output,
    ];
    const child = spawn(this.#program, args, {
      cwd,
      signal,
      env: { ...clearEnv ? {} : process.env, ...env },
      stdio: stdio.map((kind) => names[kind as keyof typeof names]),
    });
    const status = new Promise<object>((resolve, reject) => {
      child.on("error", reject).on(
        "exit",
        (code, signal) => resolve({ success: code === 0, code, signal }),
      );
    });
    const [stdout, stderr] = [child.stdout, child.stderr]
      .map((it) => it && Readable.toWeb(it) as unknown as ReadableStream);
    return {
      pid: child.pid,
      stdin: child.stdin && Writable.toWeb(child.stdin),
      stdout,
      stderr,
      status,
      kill: (name?: NodeJS.Signals) => void child.kill(name),
      async output() {
        const [out, err] = await Promise.all(
          [stdout, stderr].map((it) => new Response(it).bytes()),
        );
        return { ...await status, stdout: out, stderr: err };
      },
    };
  }

  output() {
    return this.spawn("piped").output();
  }
}

const { Client } = await import("../../client/mod.ts");

/** Node's `fetch` has neither HTTP/2 nor options for TLS, so Tercel's stands in. */
function createHttpClient(
  { caCerts: ca, cert, key, http1, http2, poolMaxIdlePerHost }:
    & Deno.CreateHttpClientOptions
    & Partial<Deno.TlsCertifiedKeyPem>,
) {
  const clients: InstanceType<typeof Client>[] = [];
  const close = () => clients.splice(0).forEach((it) => it.close());
  const protocol = http1 === false
    ? "http2"
    : http2 === false
    ? "http1"
    : undefined;
  return {
    fetch(input: string | URL | Request, init: RequestInit) {
      if (poolMaxIdlePerHost === 0) {
        const headers = new Headers(init.headers);
        headers.set("connection", "close");
        init = { ...init, headers };
      }
      if (protocol !== "http2" && !ca) return globalThis.fetch(input, init);
      clients[0] ??= new Client({ protocol, tls: { ca, cert, key } });
      return clients[0].fetch(input, init);
    },
    close,
    [Symbol.dispose]: close,
  };
}

/** `fetch` with Deno's `client` option, and its default for `duplex`. */
export function fetch(
  input: string | URL | Request,
  { client, ...init }: { client?: ReturnType<typeof createHttpClient> } = {},
): Promise<Response> {
  const full = { duplex: "half", ...init } as RequestInit;
  return (client ?? globalThis).fetch(input, full);
}

/** Adds Deno's default for `duplex`, which the standard makes callers give. */
export const Request: typeof globalThis.Request = new Proxy(
  globalThis.Request,
  {
    construct: (target, [input, init], newTarget) =>
      Reflect.construct(
        target,
        [
          input,
          init?.constructor === Object && init.body instanceof ReadableStream
            ? { duplex: "half", ...init }
            : init,
        ],
        newTarget === Request ? target : newTarget,
      ),
  },
);

function makeTempFileSync({ suffix = "" } = {}): string {
  const path = `${fs.mkdtempSync(`${tmpdir()}/`)}/file${suffix}`;
  fs.writeFileSync(path, "");
  return path;
}

const files = {
  link: fs.linkSync,
  makeTempDir: ({ prefix = "" } = {}) =>
    fs.mkdtempSync(`${tmpdir()}/${prefix}`),
  makeTempFile: makeTempFileSync,
  mkdir: fs.mkdirSync,
  readFile: (path: string) => new Uint8Array(fs.readFileSync(path)),
  readTextFile: (path: string) => fs.readFileSync(path, "utf8"),
  realPath: fs.realpathSync,
  remove: (path: string) => fs.rmSync(path, { recursive: true }),
  rename: fs.renameSync,
  symlink: fs.symlinkSync,
  truncate: fs.truncateSync,
  utime: fs.utimesSync,
  writeFile: fs.writeFileSync,
  writeTextFile: fs.writeFileSync,
};

const members: Record<string, unknown> = {
  test,
  Command,
  createHttpClient,
  errors,
  inspect,
  build: { os: OS },
  pid: process.pid,
  args: process.argv.slice(2),
  get stdin() {
    return { readable: Readable.toWeb(process.stdin) };
  },
  get stdout() {
    return { writable: Writable.toWeb(process.stdout) };
  },
  cwd: process.cwd,
  kill: process.kill,
  memoryUsage: process.memoryUsage,
  unrefTimer: (timer: NodeJS.Timeout) => timer.unref(),
  env: {
    get: (name: string) => process.env[name],
    set: (name: string, value: string) => void (process.env[name] = value),
    delete: (name: string) => void delete process.env[name],
  },
};
for (const [name, operation] of Object.entries(files)) {
  members[`${name}Sync`] = operation;
  members[name] = (...args: unknown[]) =>
    Promise.try(() => Reflect.apply(operation, undefined, args));
}

const standIn: unknown = new Proxy(members, {
  get(_, name: string) {
    if (name in members) return members[name];
    missed.add(`Deno.${name}`);
    throw new Error(`Deno.${name} exists only on Deno`);
  },
});
export { standIn as Deno };

/** Gives tests a method that Node lacks. It throws if the library calls it. */
function lend(
  owner: object,
  name: string,
  method: (...args: never[]) => unknown,
) {
  if (name in owner) return;
  Object.defineProperty(owner, name, {
    value(...args: never[]) {
      const caller = new Error().stack!.split("\n").slice(2)
        .find((line) => line.includes("/"));
      if (/_test\.ts|\/_testing\//.test(caller!)) {
        return method.apply(this, args);
      }
      throw new TypeError(`${name} does not exist on this runtime`);
    },
  });
}

for (
  const [name, encoding] of [["Hex", "hex"], ["Base64", "base64"]] as const
) {
  lend(
    Uint8Array,
    `from${name}`,
    (text: string) => new Uint8Array(Buffer.from(text, encoding)),
  );
  lend(
    Uint8Array.prototype,
    `to${name}`,
    function (this: Uint8Array, options?: { alphabet?: "base64url" }) {
      return Buffer.from(this).toString(options?.alphabet ?? encoding);
    },
  );
}
