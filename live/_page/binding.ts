/**
 * One view, bound to one page.
 *
 * The view's task calls `bind`, asks for the first render, and then takes its
 * events from a queue, one at a time. For each it receives the files, calls
 * `handle`, and answers `done`. Every render names the last event that was
 * handled, which tells the browser whether the render knows of the user's latest
 * edits. Unbinding stops the task and then calls `close`.
 *
 * @module
 */
import { startTimer } from "../../_internal/async.ts";
import { nextTurn } from "../../_internal/turn.ts";
import type { Hub } from "../../pubsub/hub.ts";
import { Condition } from "../../task/condition.ts";
import { nodeOf, Task } from "../../task/task.ts";
import type {
  Action,
  Command,
  Edit,
  Refusal,
  ViewMessage,
} from "../_protocol.ts";
import { LiveError } from "../errors.ts";
import { type Draft, draft, type Resolver, seal } from "../resolver.ts";
import {
  type Content,
  type Tie,
  ties,
  type TopicListener,
  type View,
  type ViewPage,
} from "../view.ts";
import { listen } from "./subscription.ts";
import { Upload, type UploadHost } from "./upload.ts";
import { costOf, OVERHEAD } from "./usage.ts";

/** What the views of a page share. */
export interface Host extends UploadHost {
  readonly page: ViewPage;
  readonly resolver: Resolver;
  /** The uploads of events that are queued or being handled, by serial. */
  readonly uploads: Map<number, Upload>;
  /** The bytes of those events, for all views. */
  backlog: number;
  report(error: LiveError): void;
  /** The view could not start, and is to be unbound. */
  fail(binding: Binding, error: LiveError): void;
}

interface Delivery {
  readonly message: ViewMessage;
  /** Its bytes on the wire, and in memory. */
  readonly size: number;
  readonly cost: number;
  readonly upload: Upload | undefined;
}

export class Binding implements Tie {
  readonly view: View<object>;
  readonly task: Task;
  readonly #host: Host;
  /** The first is being handled. */
  readonly #events: Delivery[] = [];
  readonly #arrived = new Condition();
  readonly #failed = Promise.withResolvers<LiveError>();
  #handled = 0;
  /** What the view has asked for since the current event began. */
  #asked = { render: false, keep: false };
  /** Whether a render is queued with no edit after it, so that none is needed. */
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

  /** Whether it has an event that is queued or being handled. */
  get busy(): boolean {
    return this.#events.length > 0;
  }

  start(): void {
    ties.set(this.view, this);
    // Outside the task, since unbinding waits for the task to end.
    this.#failed.promise.then((error) => this.#host.fail(this, error));
    this.task.run();
  }

  deliver(message: ViewMessage, text: string, size: number): void {
    const host = this.#host;
    const { serial } = message;
    const upload = message.type === "event" && message.files.length > 0
      ? new Upload(serial, message.files, host)
      : undefined;
    if (upload) host.uploads.set(serial, upload);
    size += OVERHEAD;
    host.backlog += size;
    const cost = costOf(text);
    host.usage.events += cost;
    this.#events.push({ message, size, cost, upload });
    this.#arrived.notify();
  }

  subscribe(hub: Hub, topic: string, listener: TopicListener): Promise<void> {
    if (this.#unbound) return Promise.resolve();
    const { promise, resolve: onTried } = Promise.withResolvers<void>();
    const onError = (error: unknown) =>
      this.#host.report(this.#failure("a subscription", error));
    const subscriber = { hub, topic, listener, onTried, onError };
    this.task.spawn((task) => listen(task, subscriber));
    return promise;
  }

  keepForm(): void {
    this.#asked.keep = true;
  }

  update(): void {
    this.#asked.render = true;
    if (this.#renderWaits || this.#unbound) return;
    this.#renderWaits = true;
    // Of several queued renders, send only the first, whose elements the edits
    // may need, and the last, which must follow all the edits.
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
    // Lets an idle view handle a click that came just before the tab closed.
    await nextTurn();
    this.task.stop();
    await this.#settle("its task", () => this.task.wait({ signal: null }));
    for (const delivery of this.#events.splice(0)) this.#release(delivery);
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
      if (this.busy) await this.#host.usage.pace(this.#events[0].size);
      while (!this.busy) await this.#arrived.wait();
      if (this.task.signal.aborted) return;
      // In a call of its own, or this loop would keep the last event in memory.
      await this.#handleNext();
    }
  }

  async #handleNext(): Promise<void> {
    await this.#handle(this.#events[0]);
    const delivery = this.#events.shift();
    if (delivery) this.#release(delivery);
  }

  async #handle({ message, upload }: Delivery): Promise<void> {
    const { serial } = message;
    this.#asked = { render: false, keep: false };
    const asked = this.#asked;
    try {
      if (message.type === "url") await this.view.handleUrl(message.url);
      else {
        const form = new FormData();
        for (const [name, text] of message.event.form) form.append(name, text);
        if (upload) await upload.receive(form);
        if (upload?.refusal) return this.#refuse(message, upload.refusal);
        await this.view.handle({ ...message.event, form });
      }
      this.#handled = serial;
      // The browser settles a submitted or recovered form at the first render
      // after this, and one that `handle` asked for may have gone out already.
      const event = message.type === "event" ? message.event : undefined;
      if (event?.recovered || event?.type === "submit" && asked.render) {
        this.update();
      }
    } catch (error) {
      if (this.#isStop(error)) return;
      const what = message.type === "url" ? "handleUrl()" : "handle()";
      this.#host.report(this.#failure(what, error));
      asked.keep = true;
    }
    if (!message.reply) return;
    const keep = asked.keep || undefined;
    this.#host.commands.send({ type: "done", serial, keep });
  }

  #refuse({ id, serial }: ViewMessage, refusal: Refusal): void {
    this.#host.commands.send({ type: "done", serial, keep: true, refusal });
    if (refusal.reason === "cancelled") return;
    const kind = refusal.reason === "cut" ? "message" : "limit";
    const message = `Cannot receive upload: ${refusal.message}`;
    this.#host.report(new LiveError(kind, message, { viewId: id }));
  }

  #release({ message, size, cost, upload }: Delivery): void {
    this.#host.backlog -= size;
    this.#host.usage.events -= cost;
    if (upload === undefined) return;
    upload.release();
    this.#host.uploads.delete(message.serial);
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
    const { closeTimeout } = this.#host.limits;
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
