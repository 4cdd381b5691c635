import { ignore } from "../_internal/async.ts";
import { READY } from "./_worker.ts";

/** Milliseconds that a worker may take to load its module and listen. */
const START_TIMEOUT = 120_000;

/** Milliseconds to wait for its last words, if its own children hold the pipe. */
const LAST_WORDS_TIMEOUT = 250;

/** The supervisor's handle on one worker. */
export class WorkerProcess {
  /** `true` once it listens, or `false` if it ended first. */
  readonly ready: Promise<boolean>;
  readonly ended: Promise<Deno.CommandStatus>;
  readonly #child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;

  constructor(args: string[]) {
    this.#child = new Deno.Command(Deno.execPath(), {
      args,
      stdin: "piped",
      stdout: "inherit",
      stderr: "piped",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
    const { promise, resolve } = Promise.withResolvers<boolean>();
    this.ready = promise;
    this.ended = this.#wait(this.#forwardErrors(() => resolve(true)));
    this.ended.then(() => resolve(false));
    const timer = setTimeout(() => this.kill(), START_TIMEOUT);
    this.ready.then(() => clearTimeout(timer));
  }

  get pid(): number {
    return this.#child.pid;
  }

  drain(): void {
    this.#input.write(Uint8Array.of(0)).catch(ignore);
  }

  kill(): void {
    try {
      this.#child.kill("SIGKILL");
    } catch {
      // It has ended already.
    }
  }

  async #wait(forwarded: Promise<void>): Promise<Deno.CommandStatus> {
    const status = await this.#child.status;
    this.#input.close().catch(ignore);
    await new Promise<void>((resolve) => {
      setTimeout(resolve, LAST_WORDS_TIMEOUT);
      forwarded.then(resolve, () => resolve());
    });
    return status;
  }

  async #forwardErrors(onReady: () => void): Promise<void> {
    let ready = false;
    for await (let bytes of this.#child.stderr) {
      if (!ready && bytes.includes(READY)) {
        bytes = bytes.filter((byte) => byte !== READY);
        ready = true;
        onReady();
      }
      try {
        while (bytes.length > 0) {
          bytes = bytes.subarray(await Deno.stderr.write(bytes));
        }
      } catch {
        // With nobody to read the log, the worker must still not block on it.
      }
    }
  }
}
