// Applications written for Deno.serve, with no word of Tercel in them:
// apps.mjs <hono|oak|graphql-ws> <port>. Each answers "/" and has a WebSocket.
const [name, port] = Deno.args;
const address = { hostname: "127.0.0.1", port: Number(port) };

if (name === "hono") {
  const { Hono } = await import("hono");
  const { cors } = await import("hono/cors");
  const { upgradeWebSocket } = await import("hono/deno");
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
