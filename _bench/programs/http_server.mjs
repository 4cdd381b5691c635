// Serves an application: http_server.mjs <tercel|public|deno|bun|raw> <port>.
// In the environment, CERT and KEY turn TLS on, and APP is api or middleware.
import process from "node:process";
import { honoApi, honoMiddleware, tercelMiddleware } from "./http_api.mjs";
import { handler as plain, HELLO } from "./http_app.mjs";

const [kind, port] = process.argv.slice(2);
const { CERT: cert, KEY: key, APP: app } = process.env;
const address = { hostname: "127.0.0.1", port: Number(port) };
const options = { ...address, ...cert && { cert, key }, onListen() {} };
const ours = kind === "tercel" || kind === "public";
const handler = app === "api"
  ? await honoApi()
  : app === "middleware"
  ? await (ours ? tercelMiddleware() : honoMiddleware())
  : plain;

if (ours) {
  if (kind === "public") process.env.TERCEL_SHORT_CUT = "off";
  const { serve } = await import("../../server/mod.ts");
  await serve(options, handler);
} else if (kind === "deno") {
  Deno.serve(options, handler);
} else if (kind === "bun") {
  Bun.serve({ ...address, fetch: handler });
} else {
  for await (const socket of Deno.listen(address)) {
    socket.setNoDelay(true);
    replyCanned(socket).catch(() => {}).finally(() => socket.close());
  }
}

/** The ceiling for any server on Deno's sockets: it only counts empty lines. */
async function replyCanned(socket) {
  const reply =
    `HTTP/1.1 200 OK\r\ncontent-length: ${HELLO.length}\r\n\r\n${HELLO}`;
  const replies = new TextEncoder().encode(reply.repeat(256));
  const buffer = new Uint8Array(4096);
  for (let size, line = 0; (size = await socket.read(buffer));) {
    let requests = 0;
    for (let i = 0; i < size; i++) {
      if (buffer[i] !== 0x0a) line++;
      else [requests, line] = [requests + (line === 1 ? 1 : 0), 0];
    }
    await socket.write(replies.subarray(0, requests * reply.length));
  }
}
