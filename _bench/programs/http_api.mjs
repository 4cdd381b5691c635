// Applications that do a little real work: a JSON API on Hono, and a JSON route
// inside four middleware, once with Hono's and once with Tercel's.
import { total } from "./http_app.mjs";

/** The API's answer for an item. Ids have six digits, so sizes are equal. */
export function item(id, session = "guest") {
  return { id, name: `Item ${id}`, price: 250, signedIn: +(session !== "") };
}

export const ORIGIN = "https://shop.example";

export async function honoApi() {
  const { Hono } = await import("hono");
  const { getCookie } = await import("hono/cookie");
  return new Hono()
    .get(
      "/items/:id",
      (c) => c.json(item(c.req.param("id"), getCookie(c, "session"))),
    )
    .post("/orders/:id", async (c) => c.json(total(await c.req.json())))
    .fetch;
}

// Both loggers make their lines, and neither pays for a terminal.
const log = { size: 0, write: (line) => void (log.size += line.length) };

export async function honoMiddleware() {
  const { Hono } = await import("hono");
  const { cors } = await import("hono/cors");
  const { logger } = await import("hono/logger");
  const { requestId } = await import("hono/request-id");
  return new Hono()
    .use(logger(log.write), requestId(), cors({ origin: ORIGIN }))
    .onError((_error, c) => c.text("Internal Server Error", 500))
    .get("/*", (c) => c.json(item("100000")))
    .fetch;
}

export async function tercelMiddleware() {
  const { cors, errorHandler, logger, requestId, stack } = await import(
    "../../middleware/mod.ts"
  );
  return stack()
    .use(logger({ write: log.write }))
    .use(requestId())
    .use(cors({ origins: [ORIGIN] }))
    .use(errorHandler())
    .run(() => Response.json(item("100000")));
}
