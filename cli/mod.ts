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
import { parseArguments, USAGE, WORKER_FLAG } from "./_arguments.ts";
import { report, UsageError } from "./_report.ts";
import { serveAlone } from "./_serve_module.ts";
import { supervise } from "./_supervisor.ts";
import { serveAsWorker } from "./_worker.ts";

async function main(args: string[]): Promise<number> {
  try {
    const isWorker = args[0] === WORKER_FLAG;
    const settings = parseArguments(isWorker ? args.slice(1) : args);
    if (settings === "help") console.log(USAGE);
    else if (isWorker) await serveAsWorker(settings);
    else if (settings.workers === undefined) await serveAlone(settings);
    else return await supervise(settings, settings.workers, import.meta.url);
    return 0;
  } catch (error) {
    report(error);
    return error instanceof UsageError ? 2 : 1;
  }
}

// An exit, because the application may have left timers or sockets open.
if (import.meta.main) Deno.exit(await main(Deno.args));
