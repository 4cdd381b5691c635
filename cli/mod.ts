/**
 * A command that serves a module whose default export has `fetch`, in one
 * process or on every core. `--help` lists its options.
 *
 * ```sh
 * deno run --allow-net --allow-read jsr:@tercel/net/cli --port 8080 app.ts
 * ```
 *
 * @module
 */
import { commandArguments, exit } from "../_runtime/process.ts";
import { parseArguments, USAGE, WORKER_FLAG } from "./_arguments.ts";
import { adoptConfig } from "./_config/adopt.ts";
import { findConfig } from "./_config/config_file.ts";
import { report, UsageError } from "./_report.ts";
import { serveAlone } from "./_serve_module.ts";
import { supervise } from "./_workers/supervisor.ts";
import { serveAsWorker } from "./_workers/worker.ts";

async function main(args: string[]): Promise<number> {
  try {
    const isWorker = args[0] === WORKER_FLAG;
    const settings = parseArguments(isWorker ? args.slice(1) : args);
    if (settings === "help") {
      console.log(USAGE);
    } else if (isWorker) {
      await serveAsWorker(settings);
    } else if (settings.workers !== undefined) {
      return await supervise(settings, import.meta.url);
    } else {
      const config = findConfig(settings.module);
      const flags = config && await adoptConfig(config);
      if (flags) return await supervise(settings, import.meta.url, flags);
      await serveAlone(settings);
    }
    return 0;
  } catch (error) {
    report(error);
    return error instanceof UsageError ? 2 : 1;
  }
}

// An exit, because the application may have left timers or sockets open.
if (import.meta.main) exit(await main(commandArguments()));
