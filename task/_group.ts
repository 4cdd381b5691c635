import { checkCount } from "../_internal/checks.ts";
import { MAX_QUEUED } from "./_limits.ts";
import { type Keeper, refuseDeadlock, TaskNode } from "./_node.ts";
import { Queue } from "../_internal/queue.ts";
import { interruptible, join } from "./_wait.ts";
import { QueueFullError, TaskStateError } from "./errors.ts";
import { spawnTask } from "./spawn.ts";
import {
  nodeOf,
  type Task,
  type TaskBody,
  type TaskOptions,
  type TaskParent,
} from "./task.ts";

interface Taker {
  readonly count: number;
  /** Whether the wait may end with fewer tasks, once none is left running. */
  readonly orFewer: boolean;
  resolve(nodes: TaskNode[]): void;
}

/** Tasks that are handed out in order of completion, for barriers and waiters. */
export class Group {
  readonly running = new Set<TaskNode>();
  readonly #finished = new Queue<TaskNode>();
  readonly #takers = new Queue<Taker>();
  readonly #parent: TaskParent | null | undefined;
  readonly #maxSize: number;
  #closed = false;
  #collectors = 0;
  /**
   * Failed tasks that were not reported, because a `collect` was waiting for
   * them.
   */
  readonly #kept = new Set<TaskNode>();
  readonly #keeper: Keeper = (node) => {
    if (this.#collectors > 0) this.#kept.add(node);
    return this.#collectors > 0;
  };

  constructor(parent: TaskParent | null | undefined, maxSize = MAX_QUEUED) {
    this.#parent = parent;
    this.#maxSize = checkCount(maxSize, "maxSize");
  }

  get size(): number {
    return this.running.size + this.#finished.size;
  }

  spawn<T>(body: TaskBody<T>, options: TaskOptions | undefined): Task<T> {
    if (this.#closed) {
      throw new TaskStateError("Cannot spawn task: its group is disposed");
    }
    if (this.size >= this.#maxSize) {
      throw new QueueFullError(
        `Cannot spawn task: ${this.size} are not yet waited for, which is maxSize`,
      );
    }
    const task = spawnTask(body, { ...options, parent: this.#parent });
    const node = nodeOf(task);
    this.running.add(node);
    node.on("finish", () => {
      if (node.status === "failed") {
        (node.keepers ??= new Set()).add(this.#keeper);
      }
      this.running.delete(node);
      this.#finished.push(node);
      this.#serve();
    });
    return task;
  }

  /**
   * Until the result is disposed of, failures are kept for `take` instead of
   * being reported.
   */
  collect(): Disposable {
    this.#collectors++;
    return {
      [Symbol.dispose]: () => {
        if (--this.#collectors > 0) return;
        for (const node of this.#kept) node.reportSoon();
        this.#kept.clear();
      },
    };
  }

  /** Takes the next tasks to finish. An interrupted wait takes none. */
  take(
    { count, orFewer }: Omit<Taker, "resolve">,
    signal: AbortSignal | null | undefined,
  ): Promise<TaskNode[]> {
    return interruptible(signal, (resolve) => {
      const link = this.#takers.push({ count, orFewer, resolve });
      this.#serve();
      return () => {
        this.#takers.remove(link);
        this.#serve();
      };
    });
  }

  /** Stops the running tasks, waits for them, and empties the group. */
  async close(): Promise<void> {
    refuseDeadlock((node) => this.running.has(node));
    this.#closed = true;
    TaskNode.stop(this.running, undefined);
    for (const node of this.running) await join(node);
    this.#serve();
    while (this.#finished.size > 0) this.#shift();
  }

  #serve(): void {
    for (let taker; (taker = this.#takers.first);) {
      const length = Math.min(taker.count, this.#finished.size);
      const noMore = this.running.size === 0 && (taker.orFewer || this.#closed);
      if (length < taker.count && !noMore) return;
      this.#takers.shift();
      taker.resolve(Array.from({ length }, () => this.#shift()));
    }
  }

  #shift(): TaskNode {
    const node = this.#finished.shift()!;
    node.keepers?.delete(this.#keeper);
    if (this.#kept.delete(node)) node.reportSoon();
    return node;
  }
}
