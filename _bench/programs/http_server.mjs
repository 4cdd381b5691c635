// Serves the application: http_server.mjs <tercel|deno|bun|raw|objects> <port>.
// CERT and KEY in the environment turn TLS on.
import process from "node:process";
import { handler, HELLO } from "./http_app.mjs";

const [kind, port] = process.argv.slice(2);
const { CERT: cert, KEY: key } = process.env;
const address = { hostname: "127.0.0.1", port: Number(port) };
const options = { ...address, ...cert && { cert, key }, onListen() {} };
const template = new Request(`http://127.0.0.1:${port}/`);

if (kind === "tercel") {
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

/**
 * What the runtime's objects cost any server that keeps to their public API, at
 * their cheapest: no URL is parsed.
 */
async function useObjects() {
  const { signal } = new AbortController();
  const request = new Request(template, { signal });
  request.headers.append("host", "127.0.0.1");
  const response = handler(request);
  response.headers.forEach(() => {});
  const reader = response.body.getReader();
  while (!(await reader.read()).done);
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
    if (kind === "objects") {
      for (let i = 0; i < requests; i++) await useObjects();
    }
    await socket.write(replies.subarray(0, requests * reply.length));
  }
}
