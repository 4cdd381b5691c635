// A WebSocket echo server on ws, which NODE_PATH finds: websocket_node.cjs <port>
const process = require("node:process");
const { WebSocketServer } = require("ws");

new WebSocketServer({ host: "127.0.0.1", port: Number(process.argv[2]) })
  .on("connection", (socket) => {
    socket.on("message", (data, binary) => socket.send(data, { binary }));
    socket.on("error", () => {});
  });
