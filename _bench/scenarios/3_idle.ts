import { type ServerName, startHttpServer } from "../http_contenders.ts";
import { wrk } from "../load.ts";
import { HELLO } from "../programs/http_app.mjs";
import { type Contender, perRound, type Scenario } from "../scenario.ts";

const COUNT = 10_000;
const REQUEST = new TextEncoder().encode("GET / HTTP/1.1\r\nhost: a\r\n\r\n");

/** Opens connections that each make a request and then say nothing. */
async function openIdle(port: number, count: number, stack: DisposableStack) {
  const buffer = new Uint8Array(1024);
  let errors = 0;
  for (let i = 0; i < count; i++) {
    const socket = stack.use(
      await Deno.connect({ hostname: "127.0.0.1", port }),
    );
    await socket.write(REQUEST);
    const reply = buffer.subarray(0, await socket.read(buffer) ?? 0);
    if (!new TextDecoder().decode(reply).endsWith(HELLO)) errors++;
  }
  return errors;
}

/** Each round has a new server, since memory once taken is seldom given back. */
function contender(name: string, which: ServerName, count: number): Contender {
  return perRound(name, async (seconds) => {
    await using server = await startHttpServer(which);
    using sockets = new DisposableStack();
    await wrk(server.url, 3, 64);
    const before = server.memory();
    const errors = await openIdle(server.port, count, sockets);
    const memory = server.memory();
    const sample = await wrk(server.url, seconds, 64);
    const each = count > 0 ? (memory - before) / count / 1024 : undefined;
    return { ...sample, errors: errors + sample.errors, memory, each };
  });
}

export default [{
  id: "idle-http1",
  title: "HTTP/1.1 beside 10,000 idle connections",
  unit: "requests/s",
  contenders: [
    contender("Tercel", "Tercel", COUNT),
    contender("Tercel with none idle", "Tercel", 0),
    contender("Deno.serve", "Deno.serve", COUNT),
  ],
  targets: [
    { of: "each", atMost: 24 },
    { against: ["Tercel with none idle"], atLeast: 0.9 },
  ],
}] satisfies Scenario[];
