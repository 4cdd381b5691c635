import {
  scratch,
  type ServerName,
  startHttpServer,
} from "../http_contenders.ts";
import { h2load } from "../load.ts";
import { LARGE } from "../programs/http_app.mjs";
import type { Contender, Scenario } from "../scenario.ts";

const MEBIBYTE = 2 ** 20;
const upload = `${scratch}/upload`;
Deno.writeFileSync(upload, new Uint8Array());
Deno.truncateSync(upload, LARGE);

function contender(name: ServerName, up: boolean, flags: string[]): Contender {
  return {
    name,
    async start() {
      const server = await startHttpServer(name);
      const before = server.memory();
      return {
        async measure() {
          const { slowest, errors } = up
            ? await h2load(server.url, String(LARGE).length, [
              ...flags,
              `-d${upload}`,
            ])
            : await h2load(`${server.url}download`, LARGE, flags);
          return {
            value: LARGE / MEBIBYTE / (slowest / 1000),
            errors,
            memory: server.memory(),
            growth: (server.memory("peak") - before) / MEBIBYTE,
          };
        },
        [Symbol.asyncDispose]: server[Symbol.asyncDispose],
      };
    },
  };
}

export default [false, true].flatMap((up) =>
  [["http1", "HTTP/1.1", "--h1"], ["http2", "HTTP/2"]].map((
    [id, version, ...flags],
  ): Scenario => ({
    id: `${up ? "upload" : "download"}-${id}`,
    title: `1 GiB ${up ? "upload" : "download"}, ${version}`,
    unit: "MiB/s",
    contenders: [
      contender("Tercel", up, flags),
      contender("Deno.serve", up, flags),
    ],
    targets: [{ against: ["Deno.serve"], atLeast: 0.8 }, {
      of: "growth",
      atMost: 64,
    }],
  }))
);
