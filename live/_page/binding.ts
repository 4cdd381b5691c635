/**
 * The life of one view on one page: its task, its events and its commands.
 *
 * @module
 */
import { startTimer } from "../../_internal/async.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { Condition } from "../../task/condition.ts";
import { nodeOf, Task } from "../../task/task.ts";
import type { CommandQueue } from "./command_queue.ts";
import type { Action, Command, Edit } from "../_protocol.ts";
import { LiveError } from "../errors.ts";
import type { LiveEvent } from "../event.ts";
import { type Draft, draft, type Resolver, seal } from "../resolver.ts";
import {
  type Content,
  type Tie,
  ties,
  type View,
  type ViewPage,
} from "../view.ts";

/** What the views of a page share. */
export interface Host {
  readonly page: ViewPage;
  readonly resolver: Resolver;
  readonly commands: CommandQueue;
  readonly closeTimeout: number;
  /** The size of the events that wait, for all views. */
  backlog: number;
  report(error: LiveError): void;
  /** The view could not start, and is to be unbound. */
  fail(binding: Binding, error: LiveError): void;
}

export interface Delivery {
  readonly event: LiveEvent;
  readonly serial: number;
  readonly size: number;
}

export class Binding implements Tie {
  readonly view: View<object>;
  readonly task: Task;
  readonly #host: Host;
  readonly #events: Delivery[] = [];
  readonly #arrived = new Condition();
  readonly #failed = Promise.withResolvers<LiveError>();
  #handled = 0;
  /** Whether a render waits with no edit behind it, and so covers another. */
  #renderWaits = false;
  /** How many renders are in the command queue. */
  #renders = 0;
  #unbound = false;

  constructor(view: View<object>, host: Host) {
    this.view = view;
    this.#host = host;
    this.task = new Task(() => this.#run(), {
      parent: null,
      annotation: `${view.constructor.name} ${view.id}`,
      onError: (error) => host.report(this.#failure("a task", error)),
    });
  }

  get page(): ViewPage {
    return this.#host.page;
  }

  /** Whether events are waiting for it. */
  get behind(): boolean {
    return this.#events.length > 0;
  }

  start(): void {
    ties.set(this.view, this);
    // From outside the task, which unbinding has to wait for.
    this.#failed.promise.then((error) => this.#host.fail(this, error));
    this.task.run();
  }

  deliver(delivery: Delivery): void {
    this.#host.backlog += delivery.size;
    this.#events.push(delivery);
    this.#arrived.notify();
  }

  update(): void {
    if (this.#renderWaits || this.#unbound) return;
    this.#renderWaits = true;
    // Edits may need the elements of the first render, and the last must come
    // after them all. Those between are left out.
    const isFirst = ++this.#renders === 1;
    this.#host.commands.add(() => {
      if (--this.#renders === 0 || isFirst) return this.#render();
    }, 0);
  }

  edit(type: Edit, selector: string, content: Content): void {
    if (this.#unbound) return;
    const markup = draft(this.#host.resolver, content);
    const command = { type, selector, ...this.#address() };
    const size = [selector, ...markup.strings, ...markup.payloads]
      .reduce((sum, text) => sum + text.length, 0);
    this.#renderWaits = false;
    this.#host.commands.add(() => this.#seal(command, markup), size);
  }

  send(action: Action): void {
    if (!this.#unbound) {
      this.#host.commands.send({ ...action, id: this.view.id });
    }
  }

  /** Stops the task and closes the view. It never rejects. */
  async unbind(): Promise<void> {
    this.#unbound = true;
    // A click just before the tab closed still counts, unless it has to wait.
    await nextTurn();
    this.task.stop();
    for (const { size } of this.#events.splice(0)) this.#host.backlog -= size;
    await this.#settle("its task", () => this.task.wait({ signal: null }));
    await this.#settle("close()", () => this.view.close());
    ties.delete(this.view);
  }

  async #run(): Promise<void> {
    try {
      await this.view.bind(this.page);
    } catch (error) {
      if (this.#isStop(error)) return;
      return this.#failed.resolve(this.#failure("bind()", error));
    }
    this.update();
    while (true) {
      while (!this.behind) await this.#arrived.wait();
      const { event, serial, size } = this.#events.shift()!;
      this.#host.backlog -= size;
      try {
        await this.view.handle(event);
      } catch (error) {
        if (this.#isStop(error)) return;
        this.#host.report(this.#failure("handle()", error));
        // Not as handled, or the browser would let go of what was typed.
        continue;
      }
      this.#handled = serial;
    }
  }

  #render(): Promise<string | undefined> | undefined {
    this.#renderWaits = false;
    if (this.#unbound) return;
    try {
      const markup = draft(this.#host.resolver, this.view);
      return this.#seal({ type: "render", ...this.#address() }, markup);
    } catch (error) {
      this.#host.report(this.#failure("render()", error));
    }
  }

  #address(): { id: string; handled: number } {
    return { id: this.view.id, handled: this.#handled };
  }

  async #seal(
    command: Partial<Command>,
    markup: Draft,
  ): Promise<string | undefined> {
    try {
      const html = await seal(this.#host.resolver, markup);
      return JSON.stringify({ ...command, html });
    } catch (error) {
      this.#host.report(this.#failure("signing", error));
    }
  }

  async #settle(what: string, step: () => unknown): Promise<void> {
    const { closeTimeout } = this.#host;
    const late = Promise.withResolvers<never>();
    const timer = startTimer(() => {
      const message = `It did not end within ${closeTimeout} ms`;
      late.reject(new DOMException(message, "TimeoutError"));
    }, closeTimeout);
    try {
      await Promise.race([step(), late.promise]);
    } catch (error) {
      this.#host.report(this.#failure(what, error));
    } finally {
      clearTimeout(timer);
    }
  }

  #isStop(error: unknown): boolean {
    return nodeOf(this.task).isStop(error);
  }

  /** The message goes to the browser, so what was thrown stays in the cause. */
  #failure(what: string, cause: unknown): LiveError {
    const viewId = this.view.id;
    const message = `Cannot run view ${JSON.stringify(viewId)}: ${what} failed`;
    return new LiveError("view", message, { cause, viewId });
  }
}
