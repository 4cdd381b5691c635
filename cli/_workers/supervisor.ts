/**
 * The parent of the workers. It starts one and, once that listens, the others.
 * Each then has a place, which is refilled whenever its worker ends, until a
 * signal drains them all. Meanwhile the parent relays their topics, and hands
 * them renewed certificates.
 *
 * @module
 */
import { ignore, sleep, toError } from "../../_internal/async.ts";
import type { NetAddr } from "../../_runtime/address.ts";
import { OS } from "../../_runtime/host.ts";
import { processId } from "../../_runtime/process.ts";
import {
  type Child,
  type ExitStatus,
  spawnChild,
} from "../../_runtime/process_child.ts";
import { type Settings, workerArguments } from "../_arguments.ts";
import {
  type Credentials,
  readCredentials,
  renewOnSignal,
} from "../_credentials.ts";
import { announce } from "../_report.ts";
import { createSite, type Site } from "../_serve_module.ts";
import { onStopSignal } from "../_signals.ts";
import { workerFlags } from "./flags.ts";
import type { Setup } from "./pipe.ts";
import { Relay } from "./relay.ts";
import { WorkerProcess } from "./worker_process.ts";

const FIRST_BACKOFF = 100;
const LONGEST_BACKOFF = 10_000;
/** A worker that lived this long was no part of a crash loop. */
const HEALTHY_AFTER = 30_000;
/** What a worker gets to exit in, on top of the time for its requests. */
const EXIT_GRACE = 2000;

/**
 * Serves in worker processes until a signal, and gives the exit code. Without
 * `settings.workers`, one child with these `flags` takes this process's place:
 * when it ends, so does the command.
 */
export async function supervise(
  settings: Settings,
  entry: string,
  flags?: string[],
): Promise<number> {
  const { workers = 1 } = settings;
  if (workers > 1 && OS !== "linux") {
    throw new Error(
      "Cannot run several workers: only Linux spreads a port's connections",
    );
  }
  const credentials = readCredentials(settings);
  const site = createSite(settings, credentials);
  const addr = await findAddress(site);
  const bound = { ...settings, port: addr.port };
  const allFlags = flags ? ["--unstable-net", ...flags] : workerFlags(bound);
  const supervisor = new Supervisor(
    () => spawnChild(allFlags, entry, workerArguments(bound)),
    settings,
    credentials,
  );
  onStopSignal(() => supervisor.stop());
  renewOnSignal(settings, (renewed) => {
    // This checks them, so that no worker gets files that cannot work.
    site.renew(renewed);
    return supervisor.renew(renewed);
  });
  return await supervisor.run(() => announce(addr, credentials !== undefined));
}

/**
 * Binds without sharing, for a moment. That settles port 0, and finds another
 * group of workers on the port, which ours would otherwise silently join.
 */
async function findAddress({ endpoint }: Site): Promise<NetAddr> {
  const listener = await endpoint.bind();
  await listener[Symbol.asyncDispose]();
  return listener.addr as NetAddr;
}

class Supervisor {
  readonly #spawnChild: () => Child;
  readonly #settings: Settings;
  readonly #workers = new Set<WorkerProcess>();
  readonly #relay = new Relay();
  readonly #stopped = new AbortController();
  /** What the next worker gets. */
  #setup: Setup;
  #exitCode = 0;

  constructor(
    spawnChild: () => Child,
    settings: Settings,
    credentials: Credentials | undefined,
  ) {
    this.#spawnChild = spawnChild;
    this.#settings = settings;
    this.#setup = { parent: processId(), credentials };
  }

  get #stopping(): boolean {
    return this.#stopped.signal.aborted;
  }

  async run(onReady: () => void): Promise<number> {
    const count = this.#settings.workers;
    // One goes first, so that a mistake is reported once and is not retried.
    const first = this.#spawn();
    const firstValues = await first.ready;
    if (firstValues === undefined || count === undefined) {
      if (firstValues !== undefined) onReady();
      const status = await first.ended;
      if (this.#stopping) return this.#exitCode;
      if (firstValues !== undefined) return status.code;
      // With a code of its own, the worker has said why.
      if (status.code !== 0 && status.signal === null) return status.code;
      throw new Error(
        `The first worker ${describe(status)} before it listened`,
      );
    }
    this.#setup = { ...this.#setup, firstValues };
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

  /** Resolves once every worker uses these credentials. */
  async renew(credentials: Credentials): Promise<void> {
    this.#setup = { ...this.#setup, credentials };
    await Promise.all([...this.#workers].map((it) => it.renew(credentials)));
  }

  /** Drains the workers; called again, kills them. */
  stop(): void {
    if (this.#stopping) return this.#kill();
    this.#stopped.abort();
    for (const worker of this.#workers) worker.drain();
    setTimeout(() => this.#kill(), this.#settings.shutdownTimeout + EXIT_GRACE);
  }

  #kill(): void {
    this.#exitCode = 1;
    for (const worker of this.#workers) worker.kill();
  }

  #spawn(): WorkerProcess {
    try {
      const worker = new WorkerProcess(
        this.#spawnChild(),
        this.#setup,
        this.#relay,
      );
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
      await sleep(backoff, this.#stopped.signal).catch(ignore);
      backoff = Math.min(backoff * 2, LONGEST_BACKOFF);
      worker = undefined;
    } while (!this.#stopping);
  }
}

function describe({ code, signal }: ExitStatus): string {
  return signal === null
    ? `exited with code ${code}`
    : `was ended by ${signal}`;
}
