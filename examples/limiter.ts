/**
 * A server that computes for one request at a time, while up to ten more wait
 * on I/O. With `--connections` it also leaves new connections in the backlog
 * while it is busy, as each of several workers on one port should.
 *
 * ```sh
 * deno run --allow-net=127.0.0.1 examples/limiter.ts [--connections]
 * ```
 *
 * @module
 */
import { limiter, logger, LongTask, stack } from "@tercel/net/middleware";
import { serve } from "@tercel/net/server";

const limit = limiter({ maxActive: 1, maxLongTasks: 10, startDelay: 100 });

function countPrimes(below: number): number {
  const composite = new Uint8Array(below);
  let count = 0;
  for (let n = 2; n < below; n++) {
    if (composite[n]) continue;
    count++;
    for (let multiple = n * n; multiple < below; multiple += n) {
      composite[multiple] = 1;
    }
  }
  return count;
}

function slowQuery(): Promise<string> {
  return new Promise((resolve) => setTimeout(resolve, 2000, "rows"));
}

const app = stack()
  .mount("/counts", () => Response.json(limit.counts))
  .use(logger())
  .use(limit)
  .mount("/cpu", () => Response.json({ primes: countPrimes(10_000_000) }))
  .mount(
    "/io",
    async () => Response.json({ result: await LongTask.run(slowQuery) }),
  )
  .run();

const server = await serve({
  hostname: "127.0.0.1",
  port: 0,
  onListen() {},
  ...Deno.args.includes("--connections") && {
    wrapAccept: limit.wrapAccept,
    // An idle connection holds its token too.
    limits: { idleTimeout: 1000 },
  },
}, app);
Deno.addSignalListener("SIGINT", () => server.shutdown());

const url = `http://127.0.0.1:${server.addr.port}`;
console.log(`Try:
  for i in 1 2 3 4 5; do curl ${url}/io & done
  curl ${url}/cpu
  curl ${url}/counts`);

await server.finished;
