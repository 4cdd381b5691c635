// ws as an echo server, or as a client that checks one. NODE_PATH finds ws.
//
//     ws_peer.cjs server <port> <compression as JSON>
//     ws_peer.cjs client <url> <compression as JSON>
const assert = require("node:assert/strict");
const { Buffer } = require("node:buffer");
const { randomBytes } = require("node:crypto");
const { once } = require("node:events");
const process = require("node:process");
const { WebSocket, WebSocketServer } = require("ws");

const [role, where, compression] = process.argv.slice(2);
const perMessageDeflate = JSON.parse(compression);

function server() {
  new WebSocketServer({
    host: "127.0.0.1",
    port: Number(where),
    perMessageDeflate,
    handleProtocols: (offered) => offered.has("echo") && "echo",
  }).on("connection", (socket) => {
    socket.on("message", (data, binary) => {
      if (String(data) === "close") socket.close(4002, "As asked");
      else socket.send(data, { binary });
    });
  });
}

async function client() {
  const socket = new WebSocket(where, ["other", "echo"], { perMessageDeflate });
  await once(socket, "open");
  const echoed = async (data, binary) =>
    assert.deepEqual(await once(socket, "message"), [data, binary]);
  for (const size of [0, 125, 126, 3000, 10, 3000, 65535, 65536, 2 ** 21]) {
    const bytes = randomBytes(size);
    socket.send(bytes);
    await echoed(bytes, true);
    const text = Buffer.from("né😀 ".repeat(size / 8));
    socket.send(text, { binary: false });
    await echoed(text, false);
  }
  socket.send("one, ", { fin: false });
  socket.ping("between");
  assert.equal(String((await once(socket, "pong"))[0]), "between");
  socket.send("two");
  assert.equal(String((await once(socket, "message"))[0]), "one, two");
  socket.close(4001, "Adiós");
  const [code] = await once(socket, "close");
  const { protocol, extensions } = socket;
  console.log(
    JSON.stringify({ protocol, compressed: extensions !== "", code }),
  );
}

role === "server" ? server() : client();
