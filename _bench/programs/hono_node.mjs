// The application on @hono/node-server, which NODE_PATH finds:
// hono_node.mjs <http1|http2> <port>
import http from "node:http";
import http2 from "node:http2";
import { createRequire } from "node:module";
import process from "node:process";
import { handler } from "./http_app.mjs";

const [kind, port] = process.argv.slice(2);
createRequire(import.meta.url)("@hono/node-server").serve({
  fetch: handler,
  hostname: "127.0.0.1",
  port: Number(port),
  createServer: (kind === "http1" ? http : http2).createServer,
});
