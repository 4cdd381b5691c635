import { ignore, startTimer } from "../_internal/async.ts";
import { nextTurn } from "../_internal/turn.ts";
import { checkDuration } from "../_internal/checks.ts";
import {
  currentNode,
  type Gate,
  GATES,
  refuseDeadlock,
  TaskNode,
} from "./_node.ts";
import { demandResult, interruptible, join, takeResult } from "./_wait.ts";

/** A task is `"running"` until its body and its children have all ended. */
export type TaskStatus =
  | "initialized"
  | "running"
  | "completed"
  | "failed"
  | "stopped";

/** The work of a task. */
export type TaskBody<T> = (task: Task) => T | PromiseLike<T>;

/** Options for a new task. */
export interface TaskOptions {
  /** Says what the task is doing, in the printed tree and in reports. */
  annotation?: string;
  /**
   * A transient task does not keep its parent open, and is stopped when the
   * parent finishes.
   *
   * @default {false}
   */
  transient?: boolean;
  /** Stops the task when it aborts. */
  signal?: AbortSignal;
  /**
   * Gets a failure that nobody waits for. Children inherit it. The default
   * writes to `console.error`.
   */
  onError?(error: unknown, task: Task): void;
}

/** What tasks are spawned under: a task, barrier, semaphore or waiter. */
export interface TaskParent {
  /**
   * Starts a task. A parent that passes the work to another must pass on all
   * the options, symbol keys included.
   */
  spawn<T>(body: TaskBody<T>, options?: TaskOptions): Task<T>;
}

/** Says where new tasks go. */
export interface ParentOptions {
  /** By default the task that is current at each spawn; `null` for none. */
  parent?: TaskParent | null;
}

/** Options for a wait. A stop of the current task interrupts it too. */
export interface WaitOptions {
  /**
   * Ends the wait with the signal's reason. With `null` not even a stop does,
   * which is for cleaning up after one.
   */
  signal?: AbortSignal | null;
}

/** The state behind a task, for the rest of this module. */
export let nodeOf: (task: Task) => TaskNode;

/**
 * A piece of asynchronous work in a tree. It finishes when its body and its
 * children have. Stopping is cooperative: a stop aborts `signal` and interrupts
 * the waits of this module, and the body is left to unwind.
 *
 * @example
 * ```ts
 * import { Task } from "@tercel/net/task";
 * import { assertEquals } from "@std/assert";
 *
 * const task = new Task(async (task) => {
 *   const child = task.spawn(() => 20);
 *   return (await child.wait())! + 1;
 * });
 * assertEquals(await task.run().wait(), 21);
 * assertEquals(task.status, "completed");
 * ```
 */
export class Task<T = unknown> implements TaskParent, AsyncDisposable {
  static {
    nodeOf = (task) => task.#node;
  }

  /** Says what the task is doing, in the printed tree and in reports. */
  annotation: string | undefined;
  readonly #node: TaskNode;
  readonly #stopSignal: AbortSignal | undefined;
  readonly #gates: readonly Gate[];

  /** Prepares a task, under the current one unless `parent` says otherwise. */
  constructor(
    body: TaskBody<T>,
    options: TaskOptions & { parent?: Task | null } = {},
  ) {
    if (typeof body !== "function") {
      throw new TypeError(
        `Cannot create task: its body is of type ${typeof body}, not a function`,
      );
    }
    const { parent = Task.current, transient = false, onError } = options;
    this.annotation = options.annotation;
    this.#stopSignal = options.signal;
    this.#gates = gatesOf(options);
    this.#node = new TaskNode({
      task: this,
      body,
      parent: parent ? parent.#node : undefined,
      transient,
      onError: onError as (error: unknown, task: unknown) => void,
    });
  }

  /** The unfinished task on whose behalf this code runs, across awaits. */
  static get current(): Task | undefined {
    return currentNode()?.task as Task | undefined;
  }

  /** How far the task has come. */
  get status(): TaskStatus {
    return this.#node.status;
  }

  /** Whether it has completed, failed or stopped. */
  get finished(): boolean {
    return this.#node.finished;
  }

  /** What the body gave, if the task has completed. */
  get result(): T | undefined {
    return this.status === "completed" ? this.#node.outcome as T : undefined;
  }

  /** What the body threw, if the task has failed. Once read, it is not reported. */
  get error(): unknown {
    if (this.status !== "failed") return undefined;
    this.#node.observed = true;
    return this.#node.outcome;
  }

  /** Aborts when the task is stopped or fails. Pass it to whatever waits. */
  get signal(): AbortSignal {
    return this.#node.signal;
  }

  /** The task above, until this one finishes. */
  get parent(): Task | undefined {
    return this.#node.parent?.task as Task | undefined;
  }

  /** The unfinished tasks below, oldest first. */
  get children(): Task[] {
    return Array.from(this.#node.children ?? [], (node) => node.task as Task);
  }

  /** Whether its parent may finish without it. */
  get transient(): boolean {
    return this.#node.transient;
  }

  /** Runs the body up to its first await. Throws if it has been run before. */
  run(): this {
    this.#node.launch(this.#gates, this.#stopSignal);
    return this;
  }

  /**
   * Starts a child, which runs up to its first await before this returns. The
   * child of a task that is stopping is stopped without having run.
   *
   * @throws {TaskStateError} If this task has finished.
   */
  spawn<U>(body: TaskBody<U>, options?: TaskOptions): Task<U> {
    return new Task(body, { ...options, parent: this }).run();
  }

  /**
   * Gives the result, throws the failure, or gives `undefined` after a stop.
   *
   * @throws {TaskStateError} If a task waits for itself or an ancestor.
   */
  async wait({ signal }: WaitOptions = {}): Promise<T | undefined> {
    const node = this.#node;
    if (!node.finished) {
      refuseDeadlock((other) => other === node);
      await interruptible<void>(signal, (done) => node.on("finish", done));
    }
    return takeResult(node) as T | undefined;
  }

  /**
   * Waits until the task is no longer held back, as by a semaphore. A producer
   * that awaits this spawns no faster than the tasks are let in.
   */
  async started({ signal }: WaitOptions = {}): Promise<this> {
    await interruptible<void>(signal, (done) => this.#node.on("start", done));
    return this;
  }

  /** Asks this task and all below it to stop. `wait()` tells when they have. */
  stop(reason?: unknown): void {
    TaskNode.stop([this.#node], reason, true);
  }

  /**
   * Runs a block that a stop does not interrupt, nor this task's children
   * meanwhile. The stop takes effect, and is thrown, when the outermost block
   * ends. A second `stop()` takes effect at once.
   */
  deferStop<U>(block: () => U | PromiseLike<U>): Promise<U> {
    return this.#node.defer(block);
  }

  /**
   * Runs a block as a child, and stops that when the time is up. Once it has
   * unwound, this throws a `DOMException` named `"TimeoutError"`.
   */
  async timeout<U>(milliseconds: number, block: TaskBody<U>): Promise<U> {
    checkDuration(milliseconds, "a timeout");
    // Under the current task if that is below this one, so that blocks nest.
    let above = currentNode();
    while (above && above !== this.#node) above = above.parent;
    const child = new Task(block, { parent: above ? Task.current : this });
    const timer = startTimer(() => {
      const message = `The task timed out after ${milliseconds} ms`;
      TaskNode.stop([child.#node], new DOMException(message, "TimeoutError"));
    }, milliseconds);
    try {
      return await demandResult(child.run().#node);
    } finally {
      clearTimeout(timer);
    }
  }

  /**
   * Waits for this many milliseconds, or with `Infinity` until the task is
   * stopped.
   *
   * @throws {RangeError} If the time is negative or no number.
   */
  sleep(milliseconds: number, { signal }: WaitOptions = {}): Promise<void> {
    return interruptible(signal, (resolve) => {
      const timer = startTimer(resolve, checkDuration(milliseconds, "a sleep"));
      return () => clearTimeout(timer);
    }, this.#node);
  }

  /** Lets timers, I/O and other tasks have a turn. */
  yield(options?: WaitOptions): Promise<void> {
    return this.waitFor(nextTurn(), options);
  }

  /** Waits for a promise that takes no signal. A stop ends only the wait. */
  waitFor<U>(
    promise: PromiseLike<U>,
    { signal }: WaitOptions = {},
  ): Promise<U> {
    const awaited = Promise.resolve(promise);
    awaited.catch(ignore);
    return interruptible(signal, (resolve, reject) => {
      awaited.then(resolve, reject);
      return ignore;
    }, this.#node);
  }

  /** Sets the annotation for the length of a block. */
  async annotate<U>(text: string, block: () => U | PromiseLike<U>): Promise<U> {
    const previous = this.annotation;
    this.annotation = text;
    try {
      return await block();
    } finally {
      this.annotation = previous;
    }
  }

  /** The annotation and status, on one line. */
  toString(): string {
    const name = this.annotation ? ` ${JSON.stringify(this.annotation)}` : "";
    const notes: string[] = [this.status];
    if (this.#node.aborted && !this.finished) notes.push("stopping");
    if (this.transient) notes.push("transient");
    return `Task${name} (${notes.join(", ")})`;
  }

  /** This task and the unfinished ones below it, a line each, indented. */
  tree(): string {
    const lines = [];
    const stack: [Task, string][] = [[this, ""]];
    for (let next; (next = stack.pop());) {
      const [task, indent] = next;
      lines.push(indent + task);
      for (const child of task.children.reverse()) {
        stack.push([child, indent + "  "]);
      }
    }
    return lines.join("\n");
  }

  /** Stops the task and waits until it has finished. */
  async [Symbol.asyncDispose](): Promise<void> {
    refuseDeadlock((node) => node === this.#node);
    TaskNode.stop([this.#node], undefined);
    await join(this.#node);
  }
}

function gatesOf(options: TaskOptions): readonly Gate[] {
  return (options as { [GATES]?: Gate[] })[GATES] ?? [];
}

/** The options of a task that must also pass this gate, after its others. */
export function withGate(options: TaskOptions, gate: Gate): TaskOptions {
  return { ...options, [GATES]: [...gatesOf(options), gate] } as TaskOptions;
}
