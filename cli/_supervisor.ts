import { toError } from "../_internal/async.ts";
import type { NetAddr } from "../_runtime/address.ts";
import { OS } from "../_runtime/host.ts";
import { type Settings, workerArguments } from "./_arguments.ts";
import { permissionFlags } from "./_permissions.ts";
import { announce } from "./_report.ts";
import { endpointFor } from "./_serve_module.ts";
import { onStopSignal } from "./_signals.ts";
import { WorkerProcess } from "./_worker_process.ts";

const FIRST_BACKOFF = 100;
const LONGEST_BACKOFF = 10_000;
/** A worker that lived this long was no part of a crash loop. */
const HEALTHY_AFTER = 30_000;
/** What a worker gets to exit in, on top of the time for its requests. */
const EXIT_GRACE = 2000;

/** Serves in worker processes until a signal. Gives the exit code. */
export async function supervise(
  settings: Settings,
  count: number,
  entry: string,
): Promise<number> {
  if (count > 1 && OS !== "linux") {
    throw new Error(
      "Cannot run several workers: only Linux spreads a port's connections",
    );
  }
  const addr = await findAddress(settings);
  const bound = { ...settings, port: addr.port };
  const supervisor = new Supervisor([
    "run",
    "--unstable-net",
    "--no-prompt",
    ...permissionFlags(bound),
    ...settings.workerFlags,
    entry,
    ...workerArguments(bound),
  ], settings.shutdownTimeout);
  onStopSignal(() => supervisor.stop());
  return await supervisor.run(
    count,
    () => announce(addr, settings.cert !== undefined),
  );
}

/**
 * Binds without sharing, for a moment. That settles port 0, and finds another
 * group of workers on the port, which ours would otherwise silently join.
 */
async function findAddress(settings: Settings): Promise<NetAddr> {
  await using listener = await endpointFor(settings, false).bind();
  return listener.addr as NetAddr;
}

class Supervisor {
  readonly #args: string[];
  readonly #shutdownTimeout: number;
  readonly #workers = new Set<WorkerProcess>();
  /** Each ends the backoff of one worker. */
  readonly #sleepers = new Set<() => void>();
  #stopping = false;
  #exitCode = 0;

  constructor(args: string[], shutdownTimeout: number) {
    this.#args = args;
    this.#shutdownTimeout = shutdownTimeout;
  }

  async run(count: number, onReady: () => void): Promise<number> {
    // One goes first, so that a mistake is reported once and is not retried.
    const first = this.#spawn();
    if (!await first.ready) {
      const status = await first.ended;
      if (this.#stopping) return this.#exitCode;
      // With a code of its own, the worker has said why.
      if (!status.success && status.signal === null) return status.code;
      throw new Error(
        `The first worker ${describe(status)} before it listened`,
      );
    }
    const workers = [first];
    while (workers.length < count && !this.#stopping) {
      workers.push(this.#spawn());
    }
    const places = workers.map((worker) => this.#keepAlive(worker));
    await Promise.all(workers.map((worker) => worker.ready));
    if (!this.#stopping) onReady();
    await Promise.all(places);
    return this.#exitCode;
  }

  /** Drains the workers; called again, kills them. */
  stop(): void {
    if (this.#stopping) return this.#kill();
    this.#stopping = true;
    for (const worker of this.#workers) worker.drain();
    for (const wake of this.#sleepers) wake();
    setTimeout(() => this.#kill(), this.#shutdownTimeout + EXIT_GRACE);
  }

  #kill(): void {
    this.#exitCode = 1;
    for (const worker of this.#workers) worker.kill();
  }

  #spawn(): WorkerProcess {
    try {
      const worker = new WorkerProcess(this.#args);
      this.#workers.add(worker);
      worker.ended.then(() => this.#workers.delete(worker));
      return worker;
    } catch (error) {
      throw new Error(`Cannot start a worker: ${toError(error).message}`);
    }
  }

  /** Fills one place with a new worker whenever its last has ended. */
  async #keepAlive(first: WorkerProcess): Promise<void> {
    let worker: WorkerProcess | undefined = first;
    let backoff = FIRST_BACKOFF;
    do {
      const started = performance.now();
      let event: string;
      try {
        worker ??= this.#spawn();
        event = `Worker ${worker.pid} ${describe(await worker.ended)}`;
      } catch (error) {
        // The system may be short of memory or processes only for now.
        event = toError(error).message;
      }
      if (this.#stopping) return;
      if (performance.now() - started > HEALTHY_AFTER) backoff = FIRST_BACKOFF;
      console.error(`${event}; starting another in ${backoff} ms`);
      await this.#sleep(backoff);
      backoff = Math.min(backoff * 2, LONGEST_BACKOFF);
      worker = undefined;
    } while (!this.#stopping);
  }

  async #sleep(milliseconds: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, milliseconds);
    this.#sleepers.add(resolve);
    await promise;
    this.#sleepers.delete(resolve);
    clearTimeout(timer);
  }
}

function describe({ code, signal }: Deno.CommandStatus): string {
  return signal === null
    ? `exited with code ${code}`
    : `was ended by ${signal}`;
}
