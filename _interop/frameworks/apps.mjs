// Applications written for Deno.serve, with no word of Tercel in them:
// apps.mjs <hono|oak|graphql-ws> <port>. Each answers "/" and has a WebSocket.
import { registerHooks } from "node:module";

const [name, port] = Deno.args;
const address = { hostname: "127.0.0.1", port: Number(port) };

if (name === "hono") {
  // Hono 5 has its Deno adapter only on JSR.
  const { Hono } = await import("hono-4");
  const { cors } = await import("hono-4/cors");
  const { upgradeWebSocket } = await import("hono-4/deno");
  const app = new Hono()
    .use("/", cors())
    .post("/", async (c) => c.json({ got: await c.req.text() }))
    .get(
      "/socket",
      upgradeWebSocket(() => ({
        onMessage: ({ data }, socket) => socket.send(`echo ${data}`),
      })),
    );
  Deno.serve({ ...address, onListen() {} }, app.fetch);
} else if (name === "oak") {
  removeNodeShims();
  const { Application, Router } = await import("@oak/oak");
  const router = new Router()
    .post("/", async ({ request, response }) => {
      response.body = { got: await request.body.text() };
    })
    .get("/socket", (context) => {
      const socket = context.upgrade();
      socket.onmessage = ({ data }) => socket.send(`echo ${data}`);
    });
  await new Application().use(router.routes()).listen(address);
} else {
  const { buildSchema } = await import("graphql");
  const { makeHandler } = await import("graphql-ws/use/deno");
  const handle = makeHandler({
    schema: buildSchema("type Query { a: Int } type Subscription { n: Int }"),
    roots: {
      subscription: {
        async *n() {
          yield* [{ n: 1 }, { n: 2 }];
        },
      },
    },
  });
  Deno.serve({ ...address, onListen() {} }, (request) => {
    const protocol = "graphql-transport-ws";
    const { socket, response } = Deno.upgradeWebSocket(request, { protocol });
    handle(socket);
    return response;
  });
}

/**
 * Oak's build for npm swaps Deno's globals for stand-ins, and takes any runtime
 * with `global` for Node. This makes it run as its build for JSR does.
 */
function removeNodeShims() {
  const source = `export const { Deno, Blob, crypto, fetch, File, FormData,
      Headers, Request, Response, ErrorEvent, ReadableStream, TransformStream } = globalThis;
    export const dntGlobalThis = new Proxy(globalThis, {
      has: (all, name) => name !== "global" && name in all,
    });`;
  registerHooks({
    load: (url, context, next) =>
      url.endsWith("/_dnt.shims.js")
        ? { format: "module", source, shortCircuit: true }
        : next(url, context),
  });
}
