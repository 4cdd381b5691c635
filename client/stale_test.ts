// @ts-nocheck: tests need no types
// A request must not go out on a connection whose close has already arrived.
import { assertEquals } from "@std/assert";
import { nextTurn } from "../_internal/turn.ts";
import { certificates } from "../_testing/certificates.ts";
import { bytes, rawPeer, readUntil } from "../_testing/client_peers.ts";
import { Program } from "../_testing/program.ts";
import { TextPeer } from "../_testing/raw_peer.ts";
import { createConnection, tcp } from "../endpoint/mod.ts";
import { Client } from "./mod.ts";

// Its own process, so that it can act while this one is blocked. On a signal
// it closes its connections, and then makes a file.
const SERVER = `
  import { serve, tcp } from "${import.meta.resolve("../mod.ts")}";
  const [mark, keys] = Deno.args;
  const open = [];
  const closeAll = () => {
    for (const connection of open.splice(0)) connection.close();
    // Deno closes a socket that has a read under way only in a later turn.
    setTimeout(() => Deno.writeTextFileSync(mark, ""), 5);
  };
  Deno.addSignalListener("SIGUSR2", closeAll);
  await serve({
    endpoint: tcp("127.0.0.1", 0),
    ...JSON.parse(keys),
    onListen: ({ port }) => console.log("port", port),
    async wrapAccept(accept) {
      open.push(await accept());
      return open.at(-1);
    },
  }, () => new Response("ok"));`;

async function startPeer(secure) {
  const folder = await Deno.makeTempDir();
  const [script, mark] = [`${folder}/server.js`, `${folder}/closed`];
  await Deno.writeTextFile(script, SERVER);
  const keys = JSON.stringify(secure ? certificates.server : {});
  const args = ["run", "-A", "--no-config", script, mark, keys];
  const program = new Program(Deno.execPath(), args);
  const [, port] = await program.waitFor(/port (\d+)/);
  return {
    url: `${secure ? "https" : "http"}://127.0.0.1:${port}/`,
    close: () => program.kill("SIGUSR2"),
    /** Blocks the event loop until the server has closed its connections. */
    blockUntilClosed() {
      for (const cell = new Int32Array(new SharedArrayBuffer(4));;) {
        Atomics.wait(cell, 0, 0, 5);
        try {
          return Deno.removeSync(mark);
        } catch { /* It is not there yet. */ }
      }
    },
    async [Symbol.asyncDispose]() {
      await program[Symbol.asyncDispose]();
      await Deno.remove(folder, { recursive: true });
    },
  };
}

const post = async (client, url) =>
  (await client.fetch(url, { method: "POST" })).text();

for (const secure of [false, true]) {
  Deno.test(`${secure ? "TLS" : "cleartext"}: a close during synchronous work is noticed`, async () => {
    await using server = await startPeer(secure);
    for (const protocol of ["http1", "http2"]) {
      const tls = { ca: certificates.ca };
      await using client = new Client({ protocol, tls });
      for (let round = 0; round < 3; round++) {
        assertEquals(await post(client, server.url), "ok");
        assertEquals(await post(client, server.url), "ok");
        server.close();
        server.blockUntilClosed();
      }
    }
  });
}

for (const queued of [false, true]) {
  Deno.test(`a close right behind a response is noticed by a ${queued ? "queued" : "new"} POST`, async () => {
    const reply = bytes("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok");
    await using server = await rawPeer(async (connection) => {
      await readUntil(connection);
      await connection.write(reply);
    });
    const direct = tcp("127.0.0.1", server.port);
    // The end is delivered a turn after the response, as a later poll would.
    const endpoint = {
      bind: direct.bind,
      async connect() {
        const peer = new TextPeer(await direct.connect());
        const { connection } = peer;
        let reads = 0;
        return createConnection({
          read: async () =>
            reads++ === 0
              ? bytes(await peer.rest())
              : nextTurn().then(() => null),
          write: (chunk) => connection.write(chunk),
          closeWrite: () => connection.closeWrite(),
          close: () => connection.close(),
        }, connection);
      },
    };
    await using client = new Client({ endpoint, maxConnections: 1 });
    const first = post(client, server.url);
    if (!queued) await first;
    assertEquals(await post(client, server.url), "ok");
    await first;
  });
}
