import { ignore } from "../_internal/async.ts";
import { checkCount } from "../_internal/checks.ts";
import { MAX_QUEUED } from "./_limits.ts";
import { PriorityQueue } from "./_priority_queue.ts";
import { interruptible } from "./_wait.ts";
import { QueueFullError } from "./errors.ts";
import { spawnTask } from "./spawn.ts";
import {
  type ParentOptions,
  type Task,
  type TaskBody,
  type TaskOptions,
  type TaskParent,
  type WaitOptions,
  withGate,
} from "./task.ts";

/** Options for a semaphore. */
export interface SemaphoreOptions extends ParentOptions {
  /**
   * The most that may wait for a slot. The next gets a `QueueFullError`.
   *
   * @default {1048576}
   */
  maxQueued?: number;
}

/** A place in a semaphore's queue. */
export interface PriorityOptions {
  /**
   * A higher one goes first. Equal ones go in order of arrival.
   *
   * @default {0}
   */
  priority?: number;
}

/** Options for waiting for a slot. */
export interface AcquireOptions extends WaitOptions, PriorityOptions {}

/** A slot of a semaphore. Disposing it releases it. */
export interface Permit extends Disposable {
  /** Gives the slot back. Later calls do nothing. */
  release(): void;
}

/**
 * Limits how many do something at once. First come, first served.
 *
 * @example
 * ```ts
 * import { Semaphore } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * const semaphore = new Semaphore(2);
 * const squares = [1, 2, 3].map((n) => semaphore.run(() => n * n));
 * assertEquals([semaphore.count, semaphore.waiting], [2, 1]);
 * assertEquals(await Promise.all(squares), [1, 4, 9]);
 * ```
 */
export class Semaphore implements TaskParent {
  readonly #queue = new PriorityQueue<(permit: Permit) => void>();
  readonly #parent: TaskParent | null | undefined;
  readonly #maxQueued: number;
  #limit: number;
  #count = 0;
  #granting = false;

  /**
   * Makes a semaphore with `limit` slots.
   *
   * @throws {RangeError} If `limit` or `maxQueued` is not a whole number of 0
   * or more.
   */
  constructor(
    limit = 1,
    { parent, maxQueued = MAX_QUEUED }: SemaphoreOptions = {},
  ) {
    this.#limit = checkCount(limit, "a limit");
    this.#maxQueued = checkCount(maxQueued, "maxQueued");
    this.#parent = parent;
  }

  /** How many slots are held. */
  get count(): number {
    return this.#count;
  }

  /** How many are waiting for a slot. */
  get waiting(): number {
    return this.#queue.size;
  }

  /**
   * How many slots there are. Raising it lets waiters in at once. Lowering it
   * takes no slot away from a holder, and 0 lets nobody in.
   */
  get limit(): number {
    return this.#limit;
  }

  set limit(limit: number) {
    this.#limit = checkCount(limit, "a limit");
    this.#grant();
  }

  /** Takes a slot if one is free and nobody is waiting. */
  tryAcquire(): Permit | undefined {
    const free = this.#count < this.#limit && this.waiting === 0;
    return free ? this.#take() : undefined;
  }

  /**
   * Waits for a slot. A wait that is interrupted holds nothing.
   *
   * @throws {QueueFullError} If `maxQueued` are waiting already.
   */
  acquire({ signal, priority = 0 }: AcquireOptions = {}): Promise<Permit> {
    return interruptible(signal, (resolve) => {
      return this.#request(checkPriority(priority), resolve);
    });
  }

  /**
   * Holds a slot for the length of a block.
   *
   * @throws {QueueFullError} If `maxQueued` are waiting already.
   */
  async run<T>(
    block: () => T | PromiseLike<T>,
    options?: AcquireOptions,
  ): Promise<T> {
    using _permit = await this.acquire(options);
    return await block();
  }

  /**
   * Spawns a task that waits for a slot, as `"initialized"`, and holds it until
   * its body ends. It belongs to its parent from the start, so a stop reaches it
   * in the queue. Await its `started()` to wait for the slot too.
   */
  spawn<T>(
    body: TaskBody<T>,
    { priority = 0, ...options }: TaskOptions & PriorityOptions = {},
  ): Task<T> {
    checkPriority(priority);
    const gated = withGate(options, (node, proceed) => {
      let held: Permit | undefined;
      let withdraw = ignore;
      // Release when the body ends, not when the task finishes: a child may be
      // waiting for this slot.
      node.on("leave", () => held ? held.release() : withdraw());
      withdraw = this.#request(priority, (permit) => {
        held = permit;
        proceed();
      });
    });
    return spawnTask(body, { ...gated, parent: this.#parent });
  }

  /** Returns a function that takes the request out of the queue. */
  #request(priority: number, onGrant: (permit: Permit) => void): () => void {
    const permit = this.tryAcquire();
    if (permit) {
      onGrant(permit);
      return ignore;
    }
    if (this.waiting >= this.#maxQueued) {
      throw new QueueFullError(
        `Cannot wait for a slot: ${this.waiting} already do, which is maxQueued`,
      );
    }
    return this.#queue.push(onGrant, priority);
  }

  #take(): Permit {
    this.#count++;
    let held = true;
    const release = () => {
      if (!held) return;
      held = false;
      this.#count--;
      this.#grant();
    };
    return { release, [Symbol.dispose]: release };
  }

  #grant(): void {
    // A holder can release at once. Loop instead of recursing, or a long queue
    // would overflow the stack.
    if (this.#granting) return;
    this.#granting = true;
    while (this.#count < this.#limit && this.waiting > 0) {
      this.#queue.shift()!(this.#take());
    }
    this.#granting = false;
  }
}

function checkPriority(priority: number): number {
  if (typeof priority === "number" && !Number.isNaN(priority)) return priority;
  throw new RangeError(`Cannot use ${priority} as a priority: it is no number`);
}
