/**
 * The state of a task and its place in the tree.
 *
 * A task joins its parent at `launch`, and its body starts once every gate,
 * such as a semaphore, has let it through. It is finished when its body and all
 * its children have ended, and its parent may then finish too. A stop marks the
 * whole subtree first and aborts the signals afterwards. A failure that nobody
 * has taken by the end of the turn is reported.
 *
 * The tree is walked with loops instead of recursion, because tasks that spawn
 * their successors make it deep.
 *
 * @module
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { ignore, notify } from "../_internal/async.ts";
import {
  captureContext,
  type Context,
  NO_CONTEXT,
  runInContext,
} from "../_internal/context.ts";
import { atTurnEnd } from "../_internal/turn.ts";
import { Queue } from "../_internal/queue.ts";
import { watchSignal } from "../_internal/signals.ts";
import { TaskStateError } from "./errors.ts";

/**
 * Holds a task back until it calls `proceed`. It frees what it took through
 * `node.on("leave")`. If it throws, the task fails.
 */
export type Gate = (node: TaskNode, proceed: () => void) => void;

/** The key under which gates travel up a chain of parents, in the options. */
export const GATES = Symbol("gates");

/** In order: the body begins, the body ends, the children have ended too. */
export type Phase = "start" | "leave" | "finish";

const PHASES = { start: 1, leave: 2, finish: 3 } as const;

/**
 * Returns whether it will pass a failure to a waiter, in which case the failure
 * is not reported.
 */
export type Keeper = (node: TaskNode) => boolean;

export interface NodeInit {
  /** The public `Task`, which the body and `onError` are given. */
  task: unknown;
  body(task: unknown): unknown;
  parent: TaskNode | undefined;
  transient: boolean;
  onError: ((error: unknown, task: unknown) => void) | undefined;
}

const context = new AsyncLocalStorage<TaskNode>();

/** A callback can outlive the task that set it up, and then belongs to none. */
export function currentNode(): TaskNode | undefined {
  const node = context.getStore();
  return node?.finished ? undefined : node;
}

export class TaskNode {
  readonly task: unknown;
  readonly transient: boolean;
  parent: TaskNode | undefined;
  children: Set<TaskNode> | undefined;
  status: "initialized" | "running" | "completed" | "failed" | "stopped" =
    "initialized";
  /** The body's result or failure. */
  outcome: unknown;
  /** Whether anyone was given the failure. */
  observed = false;
  keepers: Set<Keeper> | undefined;
  /** Asked last of all whether it takes a failure, before that is reported. */
  rescue: Keeper | undefined;
  /** Whether a stop has taken effect. A deferred one has not. */
  aborted = false;
  reason: unknown;

  readonly #onError: NodeInit["onError"];
  #body: NodeInit["body"] | undefined;
  /**
   * The spawner's async context, for abort listeners and `onError`. It is let go
   * once neither can run, since a result may be kept for long.
   */
  #context: Context = NO_CONTEXT;
  #launched = false;
  #failed = false;
  #reported = false;
  #stopAsked = false;
  #deferrals = 0;
  #lastingChildren = 0;
  #controller: AbortController | undefined;
  #reached = 0;
  #listeners: Partial<Record<Phase | "abort", Queue<() => void>>> = {};

  constructor({ task, body, parent, transient, onError }: NodeInit) {
    this.task = task;
    this.#body = body;
    this.parent = parent;
    this.transient = transient;
    this.#onError = onError ?? (parent && parent.#onError);
  }

  get finished(): boolean {
    return this.#reached === PHASES.finish;
  }

  /** Made on first use, since the waits of this module do not need a signal. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  /**
   * Calls back at a phase, or at once if that has passed. Returns a function
   * that cancels the callback.
   */
  on(event: Phase | "abort", callback: () => void): () => void {
    if (event === "abort" ? this.aborted : this.#reached >= PHASES[event]) {
      callback();
      return ignore;
    }
    const callbacks = this.#listeners[event] ??= new Queue();
    const link = callbacks.push(callback);
    return () => callbacks.remove(link);
  }

  /** Joins the parent, and runs the body once every gate lets it through. */
  launch(gates: readonly Gate[], signal: AbortSignal | undefined): void {
    const { parent } = this;
    if (this.#launched || this.finished) {
      const why = this.#launched ? "has been run already" : "is stopped";
      throw new TaskStateError(`Cannot run task: it ${why}`);
    }
    if (parent?.finished) {
      throw new TaskStateError(
        `Cannot spawn task: its parent is finished (${parent.status})`,
      );
    }
    this.#launched = true;
    this.#context = captureContext();
    if (parent) {
      (parent.children ??= new Set()).add(this);
      if (!this.transient) parent.#lastingChildren++;
    }
    if (parent?.aborted) return TaskNode.stop([this], parent.reason);
    if (signal?.aborted) return TaskNode.stop([this], signal.reason);
    if (signal) {
      const stop = (reason: unknown) => TaskNode.stop([this], reason);
      this.on("finish", watchSignal(signal, stop));
    }
    if (gates.length === 0) this.#start();
    else this.#pass(gates);
  }

  #pass(gates: readonly Gate[]): void {
    let passed = 0;
    let start = () => this.#start();
    const proceed = () => {
      if (this.aborted) return;
      if (passed === gates.length) return start();
      try {
        gates[passed++](this, proceed);
      } catch (error) {
        this.#leave(true, error);
      }
    };
    proceed();
    if (this.status !== "initialized") return;
    // Through a promise, so that the body has the async context of its spawner
    // and not that of whoever opens the gate.
    new Promise<void>((resolve) => start = resolve).then(() => {
      if (!this.aborted) this.#start();
    });
  }

  /**
   * Stops tasks and their descendants. A repeated stop overrides `deferStop`
   * only if the caller asks for that. Otherwise the stops that unwinding causes
   * would cut deferred blocks short.
   */
  static stop(
    roots: Iterable<TaskNode>,
    reason: unknown,
    insist = false,
  ): void {
    const reached = new Set(roots);
    const aborted = [];
    for (const node of reached) {
      if (node.finished || node.aborted && !insist) continue;
      const forced = insist && node.#stopAsked;
      if (!node.#stopAsked) node.reason = reason ??= stopReason();
      node.#stopAsked = true;
      if (!node.aborted) {
        if (node.#deferrals > 0 && !forced) continue;
        node.aborted = true;
        aborted.push(node);
      }
      for (const child of node.children ?? []) reached.add(child);
    }
    // Mark all tasks before aborting any. Otherwise a semaphore slot that one
    // task frees would start another that is about to be stopped.
    for (const node of aborted) {
      if (node.#controller) runInContext(node.#context, node.#abort, node);
      node.#emit("abort");
      if (node.status === "initialized") node.#leave(false, undefined);
    }
  }

  #abort(): void {
    this.#controller!.abort(this.reason);
  }

  async defer<T>(block: () => T | PromiseLike<T>): Promise<T> {
    if (this.aborted) throw this.reason;
    this.#deferrals++;
    let result;
    try {
      result = await block();
    } finally {
      if (--this.#deferrals === 0 && this.#stopAsked) {
        TaskNode.stop([this], this.reason);
      }
    }
    if (this.aborted) throw this.reason;
    return result;
  }

  /** Reports the failure if nobody has taken it by the end of this turn. */
  reportSoon(): void {
    if (this.status === "failed" && !this.observed) atTurnEnd(this);
    else if (this.finished) this.#context = NO_CONTEXT;
  }

  onTurnEnd(): void {
    if (!this.observed && !this.#reported) {
      for (const keeps of this.keepers ?? []) if (keeps(this)) return;
      if (this.rescue?.(this)) return;
      runInContext(this.#context, this.#report, this);
    }
    this.#context = NO_CONTEXT;
  }

  #report(): void {
    this.#reported = true;
    if (this.#onError) return notify(this.#onError, this.outcome, this.task);
    console.error("Nobody waited for %s:", String(this.task), this.outcome);
  }

  #start(): void {
    const body = this.#body!;
    this.status = "running";
    this.#reach("start");
    let result;
    try {
      result = Promise.resolve(context.run(this, body, this.task));
    } catch (error) {
      result = Promise.reject(error);
    }
    result.then(
      (value) => this.#leave(false, value),
      (error) => this.#leave(!this.isStop(error), error),
    );
  }

  /** Web APIs reject with the reason itself, Node's with an `AbortError`. */
  isStop(error: unknown): boolean {
    return this.aborted && (error === this.reason ||
      error instanceof Error && error.name === "AbortError");
  }

  #leave(failed: boolean, outcome: unknown): void {
    this.#body = undefined;
    this.#failed = failed;
    this.outcome = outcome;
    if (failed && this.status === "running") TaskNode.stop([this], undefined);
    this.#reach("start");
    this.#reach("leave");
    let parent = this.#tryFinish();
    while (parent) parent = parent.#tryFinish();
  }

  /** Gives the parent if this task finished, as that may now finish too. */
  #tryFinish(): TaskNode | undefined {
    if (this.#reached !== PHASES.leave || this.#lastingChildren > 0) return;
    this.status = this.#failed
      ? "failed"
      : this.#stopAsked
      ? "stopped"
      : "completed";
    if (this.status === "stopped") this.outcome = undefined;
    const { parent } = this;
    this.parent = undefined;
    if (parent?.children?.delete(this) && !this.transient) {
      parent.#lastingChildren--;
    }
    this.#reach("finish");
    if (this.children?.size) TaskNode.stop(this.children, undefined);
    this.reportSoon();
    return parent;
  }

  #reach(phase: Phase): void {
    this.#reached = Math.max(this.#reached, PHASES[phase]);
    this.#emit(phase);
  }

  #emit(event: Phase | "abort"): void {
    const callbacks = this.#listeners[event];
    if (callbacks === undefined) return;
    this.#listeners[event] = undefined;
    for (let callback; (callback = callbacks.shift());) callback();
  }
}

function stopReason(): DOMException {
  return new DOMException("The task was stopped", "AbortError");
}

/**
 * Throws if the current task would wait for itself or for an ancestor, which
 * cannot finish before it.
 */
export function refuseDeadlock(isAwaited: (node: TaskNode) => boolean): void {
  for (let node = currentNode(); node; node = node.parent) {
    if (isAwaited(node)) {
      throw new TaskStateError(
        "Cannot wait: the current task would be waiting for itself",
      );
    }
    if (node.transient) return;
  }
}
