import { tool } from "../../_interop/tools.ts";
import { scratch } from "../http_contenders.ts";
import { Core, program, runOn, startServer } from "../process.ts";
import type { Scenario } from "../scenario.ts";

const IN_FLIGHT = 64;

/** The fastest server at hand for each version, so that the client is the limit. */
const SERVERS = {
  http1: (port: string) => program("deno", "http_server.mjs", "deno", port),
  http2: (port: string) => [
    tool("nghttpd"),
    ...["--no-tls", "--address=127.0.0.1", `--htdocs=${scratch}`, port],
  ],
};

const scenario = (protocol: "http1" | "http2", title: string): Scenario => ({
  id: `client-${protocol}`,
  title: `${title} client, ${IN_FLIGHT} requests in flight`,
  unit: "requests/s",
  contenders: ["Tercel", "fetch"].map((name) => ({
    name,
    async start() {
      const server = await startServer(SERVERS[protocol], { core: Core.LOAD });
      const url = `http://127.0.0.1:${server.port}/`;
      const args = [name.toLowerCase(), protocol, url, `${IN_FLIGHT}`];
      return {
        fresh: true,
        async measure(seconds) {
          const command = program(
            "deno",
            "http_client.mjs",
            ...args,
            `${seconds}`,
          );
          return JSON.parse(await runOn(Core.MEASURED, command));
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  })),
  targets: [{ against: ["fetch"], atLeast: 1 }],
});

export default [scenario("http1", "HTTP/1.1"), scenario("http2", "HTTP/2")];
