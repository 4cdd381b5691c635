import { ignore, sleep } from "../../_internal/async.ts";
import { Queue } from "../../_internal/queue.ts";
import type { Child, ExitStatus } from "../../_runtime/process_child.ts";
import type { Credentials } from "../_credentials.ts";
import { FrameType, Pipe, type Setup } from "./pipe.ts";
import type { Relay } from "./relay.ts";

/** Milliseconds that a worker may take to load its module and listen. */
const START_TIMEOUT = 120_000;

/** Milliseconds to wait for its last output, if its own children hold the pipe. */
const LAST_OUTPUT_TIMEOUT = 250;

/** The supervisor's handle on one worker. */
export class WorkerProcess {
  /** Its `firstValues` once it listens, or `undefined` if it ended first. */
  readonly ready: Promise<Setup["firstValues"]>;
  readonly ended: Promise<ExitStatus>;
  readonly #child: Child;
  readonly #pipe: Pipe;
  /** Each resolves one call of `renew`, in order. */
  readonly #renewals = new Queue<() => void>();

  constructor(child: Child, setup: Setup, relay: Relay) {
    const pipe = this.#pipe = new Pipe(child.channel);
    const ready = Promise.withResolvers<Setup["firstValues"]>();
    this.#child = child;
    this.ready = ready.promise;
    pipe.sendJson(FrameType.SETUP, setup);
    relay.add(pipe);
    // One that crashes as it loads has lost no messages.
    let hasSpoken = false;
    const received = pipe.receive((type, topic, payload) => {
      if (type === FrameType.READY) ready.resolve(JSON.parse(`${payload}`));
      else if (type === FrameType.RENEW) this.#renewals.shift()?.();
      else relay.receive(pipe, type, topic, payload);
      hasSpoken = true;
    }).catch(ignore);
    this.ended = child.status.then(async (status) => {
      relay.remove(pipe);
      await Promise.race([received, sleep(LAST_OUTPUT_TIMEOUT)]);
      if (hasSpoken && status.code !== 0) relay.reportLoss();
      ready.resolve(undefined);
      while (this.#renewals.size > 0) this.#renewals.shift()!();
      return status;
    });
    const timer = setTimeout(() => this.kill(), START_TIMEOUT);
    this.ready.then(() => clearTimeout(timer));
  }

  get pid(): number {
    return this.#child.pid;
  }

  /** Resolves once the worker uses these credentials, or has ended. */
  renew(credentials: Credentials): Promise<void> {
    this.#pipe.sendJson(FrameType.RENEW, credentials);
    return new Promise((resolve) => this.#renewals.push(resolve));
  }

  drain(): void {
    this.#pipe.send(FrameType.DRAIN);
  }

  kill(): void {
    this.#child.kill();
  }
}
