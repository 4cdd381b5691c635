/**
 * A client that logs, caches, retries and authenticates, calling a server that
 * fails on purpose.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/client_stack.ts
 * ```
 *
 * @module
 */
import { Client } from "@tercel/net/client";
import {
  bearerAuth,
  cache,
  conditional,
  credentials,
  faults,
  logger,
  retry,
  stack,
  timeout,
} from "@tercel/net/middleware";
import { serve } from "@tercel/net/server";

const token = crypto.randomUUID();

await using server = await serve(
  { hostname: "127.0.0.1", port: 0, onListen() {} },
  stack()
    .use(faults({ seed: 7, statusRate: 0.5 }))
    .use(bearerAuth({ tokens: [token] }))
    .use(conditional())
    .run(() =>
      Response.json({ price: 42 }, {
        headers: { "cache-control": "max-age=600" },
      })
    ),
);
const origin = `http://127.0.0.1:${server.addr.port}`;

await using client = new Client();
await using call = stack()
  .use(cache())
  .use(retry({ retries: 5, initialBackoff: 20 }))
  // Inside the cache and the retries, it shows what goes on the wire.
  .use(logger())
  .use(timeout({ duration: 10_000 }))
  .use(credentials({ origin, bearer: token }))
  .wrap(client);

console.log("fetched:", await (await call(`${origin}/price`)).json());
console.log("from the cache:", await (await call(`${origin}/price`)).json());
const checked = await call(`${origin}/price`, { cache: "no-cache" });
console.log("revalidated:", await checked.json());
