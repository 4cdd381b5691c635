// Gives each text in a JSON file to Node's HTTP server as a connection, and
// prints the whole requests that it found, and why it then stopped.
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import process from "node:process";
import { Duplex } from "node:stream";
import { setImmediate } from "node:timers/promises";

const server = createServer((request, response) => {
  const { socket } = request;
  const entry = { request, body: "" };
  socket.seen.push(entry);
  request.setEncoding("latin1");
  request.on("data", (text) => entry.body += text);
  request.on("error", () => {});
  request.on("end", () => response.end());
});
server.on("clientError", (error, socket) => {
  socket.stop ??= `${error.code} ${error.reason}`;
});

async function parse(text) {
  const socket = new Duplex({
    read() {},
    write(bytes, _encoding, done) {
      // Such as for a missing host, which never reaches the handler.
      if (bytes.includes("HTTP/1.1 400")) this.stop ??= "400";
      done();
    },
  });
  socket.seen = [];
  server.emit("connection", socket);
  // After an upgrade offer that it ignores, Node drops the rest of that read.
  for (const piece of /upgrade/i.test(text) ? text : [text]) {
    socket.push(Buffer.from(piece, "latin1"));
  }
  await setImmediate();
  await setImmediate();
  const requests = socket.seen.filter(({ request }) => request.complete)
    .map(({ request, body }) => [request.url, body]);
  const stop = socket.stop ?? (socket.writableEnded ? "closed" : undefined);
  socket.destroy();
  return { requests, stop };
}

const results = [];
for (const text of JSON.parse(readFileSync(process.argv[2], "utf8"))) {
  results.push(await parse(text));
}
process.stdout.write(JSON.stringify(results));
