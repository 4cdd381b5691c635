/**
 * The demo as a module for the command, to run it on several cores:
 *
 * ```sh
 * deno run -A cli/mod.ts --host 127.0.0.1 --workers 2 examples/demo/app.ts
 * ```
 *
 * Several servers share their chat and contacts if each has the same
 * `TERCEL_DEMO_SECRET`, and a `TERCEL_DEMO_REDIS` such as
 * `redis://127.0.0.1:6379`.
 *
 * @module
 */
import process from "node:process";
import { Hub } from "@tercel/net/pubsub";
import { demoHandler } from "./handler.ts";

const { TERCEL_DEMO_REDIS: url, TERCEL_DEMO_SECRET: secret } = process.env;
const broker = url
  ? (await import("@tercel/net/pubsub/redis")).redisBroker(url)
  : undefined;

export default {
  fetch: await demoHandler({ hub: new Hub({ broker }), secret }),
};
