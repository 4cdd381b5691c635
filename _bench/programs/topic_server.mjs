// Sends what any socket sends to all sockets:
// topic_server.mjs tercel|ws|socket.io|bun <port>
import { createRequire } from "node:module";
import process from "node:process";

const [which, portText] = process.argv.slice(2);
const [hostname, port] = ["127.0.0.1", Number(portText)];
const require = createRequire(import.meta.url);

if (which === "tercel") {
  const { Hub, serve, upgradeWebSocket } = await import("../../mod.ts");
  const hub = new Hub();
  const relay = async (socket) => {
    for await (const message of socket) await hub.publish("room", message);
  };
  await serve({ hostname, port, onListen() {} }, async (request) => {
    const { socket, response } = upgradeWebSocket(request);
    await hub.join("room", socket);
    relay(socket).catch(() => {});
    return response;
  });
} else if (which === "ws") {
  const { WebSocketServer } = require("ws");
  const server = new WebSocketServer({ host: hostname, port });
  server.on("connection", (socket) => {
    socket.on("error", () => {});
    socket.on("message", (data, binary) => {
      for (const client of server.clients) client.send(data, { binary });
    });
  });
} else if (which === "socket.io") {
  const http = require("node:http").createServer().listen(port, hostname);
  // The load generator answers no pings.
  const io = new (require("socket.io").Server)(http, { pingInterval: 1e9 });
  io.on("connection", (socket) => {
    socket.join("room");
    socket.on("m", (text) => io.to("room").emit("m", text));
  });
} else {
  const server = globalThis.Bun.serve({
    hostname,
    port,
    fetch: (request) => void server.upgrade(request),
    websocket: {
      open: (socket) => socket.subscribe("room"),
      message: (_, message) => server.publish("room", message),
    },
  });
}
