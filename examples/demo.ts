/**
 * Everything on one port: live pages, a Hono application, a WebSocket chat and
 * a gRPC service.
 *
 * ```sh
 * deno task demo [port]
 * ```
 *
 * Open pages outlive a restart if both runs have the same secret:
 *
 * ```sh
 * export TERCEL_DEMO_SECRET=$(openssl rand -base64 32)
 * ```
 *
 * @module
 */
import { Hub } from "@tercel/net/pubsub";
import { serve, type Server } from "@tercel/net/server";
import { commands } from "./demo/commands.ts";
import { demoHandler } from "./demo/handler.ts";

const DEFAULT_PORT = 8000;

function quit(message: string): never {
  console.error(message);
  Deno.exit(1);
}

const [port, ...extra] = Deno.args;
if (extra.length > 0 || port && !(/^\d+$/.test(port) && Number(port) < 65536)) {
  quit("Usage: deno task demo [port]");
}
const secret = Deno.env.get("TERCEL_DEMO_SECRET");
if (secret && secret.length < 32) {
  quit("Cannot use TERCEL_DEMO_SECRET: it is shorter than 32 characters");
}

const handler = await demoHandler({
  hub: new Hub(),
  secret,
  connections: () => server.connections,
});

function listen(port: number): Promise<Server<Deno.NetAddr>> {
  const limits = { shutdownTimeout: 3000 };
  return serve({ hostname: "127.0.0.1", port, limits, onListen() {} }, handler);
}

const server = await listen(Number(port || DEFAULT_PORT)).catch((error) => {
  if (port || !(error instanceof Deno.errors.AddrInUse)) quit(error.message);
  console.log(`Port ${DEFAULT_PORT} is busy, so this takes a free one.`);
  return listen(0);
});
Deno.addSignalListener("SIGINT", () => server.shutdown());
if (Deno.build.os !== "windows") {
  Deno.addSignalListener("SIGTERM", () => server.shutdown());
}

const host = `127.0.0.1:${server.addr.port}`;
console.log(`Tercel demo: http://${host}/`);
console.log(`Contacts:    http://${host}/contacts`);
console.log(`Chat:        http://${host}/chat\n`);
for (const { title, line } of commands(host)) {
  console.log(`  # ${title}\n  ${line}`);
}
if (!secret) {
  console.log("\nSet TERCEL_DEMO_SECRET for open pages to outlive a restart.");
}
console.log("\nCtrl-C stops it.");
await server.finished;
console.log("Stopped.");
