/**
 * The HTTP servers that scenarios compare.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import { run, tool } from "../_interop/tools.ts";
import { certificates } from "../_testing/certificates.ts";
import { program, type ServerProcess, startServer } from "./process.ts";
import { HELLO } from "./programs/http_app.mjs";
import type { Contender, Sample } from "./scenario.ts";

/** A folder for the files that the programs need, gone when the run ends. */
export const scratch: string = Deno.makeTempDirSync();
addEventListener("unload", () => Deno.removeSync(scratch, { recursive: true }));
Deno.writeTextFileSync(`${scratch}/index.html`, HELLO);

const COMMANDS = {
  "Tercel": (port) => program("deno", "http_server.mjs", "tercel", port),
  "Tercel, short cut off": (port) =>
    program("deno", "http_server.mjs", "public", port),
  "Deno.serve": (port) => program("deno", "http_server.mjs", "deno", port),
  "Bun": (port) => program("bun", "http_server.mjs", "bun", port),
  "Node http": (port) => program("node", "http_node.mjs", "http1", port),
  "Node http2": (port) => program("node", "http_node.mjs", "http2", port),
  "raw socket": (port) => program("deno", "http_server.mjs", "raw", port),
  "nghttpd": (port) => [
    tool("nghttpd"),
    ...["--no-tls", "--address=127.0.0.1", `--htdocs=${scratch}`, port],
  ],
} satisfies Record<string, (port: string) => string[]>;

export type ServerName = keyof typeof COMMANDS;

export interface HttpServer extends ServerProcess {
  url: string;
}

export async function startHttpServer(
  name: ServerName,
  secure = false,
  app = "",
): Promise<HttpServer> {
  const { cert, key } = certificates.server;
  const env = { APP: app, ...secure && { CERT: cert, KEY: key } };
  const server = await startServer(COMMANDS[name], { env });
  const url = `${secure ? "https" : "http"}://127.0.0.1:${server.port}/`;
  return { ...server, url };
}

/** A load, and a request by curl whose answer shows that it is served rightly. */
export interface HttpLoad {
  secure?: boolean;
  /** The application of `http_server.mjs`, and the path that curl asks for. */
  app?: string;
  path?: string;
  curl: string[];
  expected: string;
  measure(url: string, seconds: number): Promise<Sample>;
}

export function httpContenders(
  names: ServerName[],
  load: HttpLoad,
): Contender[] {
  return names.map((name) => ({
    name,
    async start() {
      const server = await startHttpServer(name, load.secure, load.app);
      return {
        async measure(seconds) {
          const url = server.url + (load.path ?? "");
          const args = ["--silent", "--insecure", ...load.curl, url];
          assertEquals((await run("curl", args)).stdout, load.expected, name);
          const sample = await load.measure(server.url, seconds);
          return { ...sample, memory: server.memory() };
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  }));
}
