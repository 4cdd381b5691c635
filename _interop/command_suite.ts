/** The command on Node and Bun, and the demo's chat across processes. */
import { fileURLToPath } from "node:url";
import { startCommand } from "../_testing/command.ts";
import { commandBehaviour } from "../_testing/command_behaviour.ts";
import {
  connectWebSocket,
  type WebSocketConnection,
} from "../websocket/mod.ts";
import { Redis } from "./pubsub/redis_server.ts";
import { tool } from "./tools.ts";

commandBehaviour("Node", [tool("node24"), "--no-warnings"]);
commandBehaviour("Bun", [tool("bun")]);

const DEMO = fileURLToPath(import.meta.resolve("../examples/demo/app.ts"));
const DENO = [Deno.execPath(), "run", "-A"];

async function hear(socket: WebSocketConnection, key: string, value: unknown) {
  for await (const text of socket) {
    if (JSON.parse(`${text}`)[key] === value) return;
  }
  throw new Error(`The socket closed before it heard ${key}: ${value}`);
}

/** Every guest counts all the others, and hears each of them. */
async function assertOneRoom(urls: string[]): Promise<void> {
  await using stack = new AsyncDisposableStack();
  const guests: WebSocketConnection[] = [];
  for (let count = 1; count <= 12; count++) {
    const url = `${urls[count % urls.length]}chat`;
    guests.push(stack.use(await connectWebSocket(url)));
    await Promise.all(guests.map((guest) => hear(guest, "count", count)));
  }
  for (const [index, speaker] of guests.entries()) {
    await speaker.send(`Line ${index}`);
    await Promise.all(guests.map((it) => hear(it, "text", `Line ${index}`)));
  }
}

Deno.test("the demo's chat is one room with --workers 2", async () => {
  await using command = startCommand(["--workers=2", DEMO], {}, DENO);
  await assertOneRoom([await command.url()]);
});

Deno.test("the demo's chat is one room on two servers with Redis", async () => {
  await using redis = await Redis.start();
  const env = { TERCEL_DEMO_REDIS: redis.url };
  await using first = startCommand([DEMO], {}, DENO, env);
  await using second = startCommand([DEMO], {}, DENO, env);
  await assertOneRoom([await first.url(), await second.url()]);
});
