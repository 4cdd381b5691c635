// A WebSocket echo server: websocket_server.mjs tercel|deno <port>
import process from "node:process";
import { serve } from "../../server/mod.ts";
import { upgradeWebSocket } from "../../websocket/mod.ts";

const [which, port] = process.argv.slice(2);
const options = { hostname: "127.0.0.1", port: Number(port), onListen() {} };

async function echo(socket) {
  for await (const message of socket) await socket.send(message);
}

if (which === "tercel") {
  await serve(options, (request) => {
    const { socket, response } = upgradeWebSocket(request);
    echo(socket).catch(() => {});
    return response;
  });
} else {
  Deno.serve(options, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => socket.send(data);
    return response;
  });
}
