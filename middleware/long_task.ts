import { AsyncLocalStorage } from "node:async_hooks";
import { abortable } from "../_internal/async.ts";
import { checkDuration } from "../_internal/checks.ts";
import type { Seat } from "./_limiter/tokens.ts";

/** Options for starting a long task. */
export interface LongTaskOptions {
  /**
   * Milliseconds before the request steps aside, with 0 for at once. The default
   * is the limiter's `startDelay`.
   */
  delay?: number;
}

/** Lets a request under a `limiter` step aside while it waits on I/O. */
export interface LongTask {
  /** Whether it has been started and not stopped. */
  readonly started: boolean;
  /**
   * Returns at once. After the delay, the request takes a long-task token and
   * releases its active one, which it keeps for as long as none is free. It does
   * nothing if already started, or once the request is over.
   *
   * @throws {RangeError} If the delay is negative.
   */
  start(options?: LongTaskOptions): void;
  /**
   * Releases the long-task token and waits for an active one, ahead of new
   * requests. The wait also ends when the request is over.
   */
  stop(options?: { signal?: AbortSignal }): Promise<void>;
  /**
   * Starts, calls the block, and stops, even if it throws. Of runs that nest or
   * overlap, the last to end stops, and none stops an earlier `start()`.
   */
  run<T>(
    block: () => T | PromiseLike<T>,
    options?: LongTaskOptions & { signal?: AbortSignal },
  ): Promise<T>;
}

/** A request under a limiter. */
export interface Scope {
  readonly limiter: object;
  readonly seat: Seat;
  readonly task: LongTask | undefined;
  /** Identifies the server's request. It is absent in a plain call. */
  readonly completed: Promise<void> | undefined;
  /** The scope of the limiter around this one. */
  readonly outer: Scope | undefined;
}

/** The scope of the running code. */
export const scopes: AsyncLocalStorage<Scope> = new AsyncLocalStorage();

/**
 * Finds the long task of the running request.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { limiter, LongTask, stack } from "@tercel/net/middleware";
 *
 * const limit = limiter({ startDelay: 0 });
 * const app = stack().use(limit).run(async () =>
 *   Response.json(await LongTask.current?.run(() => limit.counts))
 * );
 * const response = await app(new Request("http://localhost/"));
 * assertEquals(await response.json(), { active: 0, long: 1, waiting: 0 });
 * assertEquals(LongTask.current, undefined);
 * ```
 */
export const LongTask: {
  /** `undefined` outside a limited request, and when `maxLongTasks` is 0. */
  readonly current: LongTask | undefined;
  /**
   * Runs a block as the current long task. Unlike `current?.run(block)`, it
   * still calls the block where there is none.
   */
  readonly run: LongTask["run"];
} = {
  get current() {
    return scopes.getStore()?.task;
  },
  async run(block, options) {
    const task = LongTask.current;
    return await (task ? task.run(block, options) : block());
  },
};

/** The {@linkcode LongTask} of one request. */
export class RequestTask implements LongTask {
  readonly #seat: Seat;
  readonly #delay: number;
  #runs = 0;
  /** Whether `start()` was called outside any run, so that no run may stop it. */
  #held = false;

  constructor(seat: Seat, delay: number) {
    this.#seat = seat;
    this.#delay = delay;
  }

  get started(): boolean {
    return this.#seat.started;
  }

  start(options?: LongTaskOptions): void {
    this.#start(options);
    if (this.#runs === 0) this.#held = true;
  }

  async stop({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    this.#held = false;
    const resumed = this.#seat.stop();
    if (resumed !== undefined) await abortable(resumed, signal);
  }

  async run<T>(
    block: () => T | PromiseLike<T>,
    options?: LongTaskOptions & { signal?: AbortSignal },
  ): Promise<T> {
    this.#start(options);
    this.#runs++;
    try {
      return await block();
    } finally {
      if (--this.#runs === 0 && !this.#held) await this.stop(options);
    }
  }

  #start(options: LongTaskOptions | undefined): void {
    this.#seat.start(checkDuration(options?.delay ?? this.#delay, "a delay"));
  }
}
