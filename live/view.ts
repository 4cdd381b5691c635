import { inspect } from "../_runtime/host.ts";
import { StateError } from "../http/errors.ts";
import type { Hub } from "../pubsub/hub.ts";
import type { Task } from "../task/task.ts";
import { isScriptAddress } from "./_attributes.ts";
import { type Action, type Edit, isViewId } from "./_protocol.ts";
import type { LiveEvent } from "./event.ts";

/** Markup that is safe to send, from `html` or `rawHtml`. */
export interface Html {
  /** Marks the object as markup. */
  readonly [Symbol.toStringTag]: "Html";
  /** The markup. If it holds a view this throws: use `resolver.render`. */
  toString(): string;
}

/** What can stand in a page. Booleans, `null` and `undefined` show as nothing. */
export type Content =
  | Html
  | View<object>
  | string
  | number
  | bigint
  | boolean
  | null
  | undefined
  | Iterable<Content>;

/** A page as its views see it. `Page` is the same type. */
export interface ViewPage<Context = unknown> extends AsyncDisposable {
  /** What the application gave this page. */
  readonly context: Context;
  /** The views that are bound now. */
  readonly views: View<object>[];
  /** Serves the browser until the socket closes or the signal aborts. */
  run(options?: { signal?: AbortSignal }): Promise<void>;
  /** Closes the socket, upon which the browser reconnects. */
  close(): Promise<void>;
  /** The same as `close`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Gets each message of a topic, or `null` where some may have been missed, so
 * that it can reload. The next call waits for a promise that it returns.
 */
export type TopicListener = (message: string | Uint8Array | null) => unknown;

/** What a bound view reaches its page through. */
export interface Tie {
  readonly page: ViewPage;
  readonly task: Task;
  update(): void;
  keepForm(): void;
  subscribe(hub: Hub, topic: string, listener: TopicListener): Promise<void>;
  edit(type: Edit, selector: string, content: Content): void;
  send(action: Action): void;
}

/** Kept outside the view, so that no member of a subclass can clash with it. */
export const ties: WeakMap<object, Tie> = new WeakMap();

/** Options of a new {@linkcode View}. */
export interface ViewOptions {
  /**
   * The id of its element: 1 to 128 characters without white space, unique in
   * the page. The default is random.
   */
  id?: string;
}

/** Options of {@linkcode View.dispatch}. */
export interface DispatchOptions {
  /** The event's `detail`, sent as JSON. Default `null`. */
  detail?: unknown;
  /** The elements in the view to dispatch it on. By default the view's own. */
  selector?: string;
}

/**
 * A part of a page that the server renders and keeps up to date. One instance
 * gives the first HTML. For each socket, the resolver then builds another from
 * the signed class, id and data, so whatever must last belongs in `data`.
 *
 * The methods that change the page do nothing while the view is not bound. Those
 * that take content throw what `resolver.render` would for it.
 *
 * ```ts
 * import { assertStringIncludes } from "@std/assert";
 * import { html, Resolver, View } from "@tercel/net/live";
 *
 * class Counter extends View<{ count: number }> {
 *   render() {
 *     return html`<button data-live-click="add">${this.data.count}</button>`;
 *   }
 *   override handle() {
 *     this.update({ count: this.data.count + 1 });
 *   }
 * }
 * const secret = crypto.getRandomValues(new Uint8Array(32));
 * const resolver = new Resolver({ secret, views: { Counter } });
 * const markup = await resolver.render(new Counter({ count: 7 }));
 * assertStringIncludes(markup, 'data-count="7"');
 * ```
 */
export abstract class View<Data extends object = Record<string, unknown>> {
  /** The id of its element. */
  readonly id: string;
  /**
   * JSON values under camelCase names, kept in the element's `data-`
   * attributes. The browser can read them, but not change them.
   */
  readonly data: Data;
  /** The tag name of its element. Default `"div"`. */
  readonly tag: string = "div";

  /**
   * A subclass with a constructor of its own must pass both arguments on.
   *
   * @throws {TypeError} For an id that is empty, too long or has white space.
   */
  constructor(data: Data, options: ViewOptions = {}) {
    const { id = `live-${crypto.randomUUID()}` } = options;
    if (!isViewId(id)) {
      throw new TypeError(
        `Cannot use view id ${
          inspect(id)
        }: it must be 1 to 128 characters without white space`,
      );
    }
    this.id = id;
    this.data = { ...data };
  }

  /** The page that it is bound to, until `close` has run. */
  get page(): ViewPage | undefined {
    return ties.get(this)?.page;
  }

  /**
   * The task that runs `bind` and `handle`. Spawn background work under it: it
   * is stopped when the view unbinds or the socket closes.
   *
   * @throws {StateError} If the view is not bound.
   */
  get task(): Task {
    const task = ties.get(this)?.task;
    if (task !== undefined) return task;
    throw new StateError("Cannot use the view's task: the view is not bound");
  }

  /** The content of its element. */
  abstract render(): Content;

  /** Called when a browser binds it. Events wait for this, and a render follows. */
  bind(_page: ViewPage): void | Promise<void> {}

  /** Called with each event from the browser, one at a time. */
  handle(_event: LiveEvent): void | Promise<void> {}

  /**
   * Called, in turn with events, when the user goes back or forward within the
   * page or follows a link that has `data-live-link`. The URL is user input.
   */
  handleUrl(_url: URL): void | Promise<void> {}

  /** Called once after `bind`, when the view is unbound and its task has ended. */
  close(): void | Promise<void> {}

  /**
   * Merges any changes into `data`, and asks for a render. All requests made
   * before the turn ends, or while the browser is behind, become one render.
   */
  update(changes?: Partial<Data>): void {
    Object.assign(this.data, changes);
    ties.get(this)?.update();
  }

  /**
   * Listens to a topic until the view is unbound. It resolves once later
   * messages will be heard, or the broker is found to be away: then it keeps
   * trying, and reports a gap when it succeeds. It never rejects. What goes
   * wrong, in the listener too, is reported to the handler's `onError`.
   *
   * @throws {StateError} If the view is not bound.
   * @throws {TypeError} If `hub` is no hub, or `listener` no function.
   */
  subscribe(hub: Hub, topic: string, listener: TopicListener): Promise<void> {
    const tie = ties.get(this);
    if (tie === undefined) {
      throw new StateError(
        "Cannot subscribe: the view is not bound, so do it in bind()",
      );
    }
    if (
      typeof hub?.subscribe !== "function" || typeof listener !== "function"
    ) {
      throw new TypeError(
        "Cannot subscribe: pass a hub, a topic and a function",
      );
    }
    return tie.subscribe(hub, topic, listener);
  }

  /** Morphs each element in the view that matches into this content. */
  replace(selector: string, content: Content): void {
    ties.get(this)?.edit("replace", selector, content);
  }

  /** Adds content at the start of each element in the view that matches. */
  prepend(selector: string, content: Content): void {
    ties.get(this)?.edit("prepend", selector, content);
  }

  /** Adds content at the end of each element in the view that matches. */
  append(selector: string, content: Content): void {
    ties.get(this)?.edit("append", selector, content);
  }

  /** Removes each element in the view that matches. */
  remove(selector: string): void {
    ties.get(this)?.edit("remove", selector, null);
  }

  /**
   * Drops what the user has entered in each element that matches, by default in
   * the whole view. Its controls show their rendered values again.
   */
  resetForm(selector = ":scope"): void {
    ties.get(this)?.send({ type: "reset", selector });
  }

  /**
   * Leaves the user's entries in the form whose submission is being handled, as
   * after a failed validation. Without this the next render clears them.
   */
  keepForm(): void {
    ties.get(this)?.keepForm();
  }

  /**
   * Shows another URL of the page's origin, as a new entry in the history,
   * without a reload. It may be relative to the page's.
   */
  pushUrl(url: string | URL): void {
    ties.get(this)?.send({ type: "pushUrl", url: String(url) });
  }

  /** The same as {@linkcode View.pushUrl}, in place of the current entry. */
  replaceUrl(url: string | URL): void {
    ties.get(this)?.send({ type: "replaceUrl", url: String(url) });
  }

  /**
   * Loads another page, of any origin.
   *
   * @throws {TypeError} For a URL that would run as a script.
   */
  redirect(url: string | URL): void {
    if (isScriptAddress(String(url))) {
      throw new TypeError("Cannot redirect: the URL would run as a script");
    }
    ties.get(this)?.send({ type: "redirect", url: String(url) });
  }

  /** Sets the document's title. */
  setTitle(title: string): void {
    ties.get(this)?.send({ type: "title", title });
  }

  /** Dispatches a `CustomEvent` that bubbles. */
  dispatch(type: string, { detail, selector }: DispatchOptions = {}): void {
    ties.get(this)?.send({ type: "dispatch", name: type, detail, selector });
  }

  /**
   * Imports a module in the browser, and calls its default export with the
   * view's element and `detail`. `script-src 'self'` allows it.
   */
  runModule(url: string, detail?: unknown): void {
    ties.get(this)?.send({ type: "module", url, detail });
  }

  /**
   * Runs the body of a function of `element` and `detail` in the browser. Under
   * a content security policy it needs the nonce of the live script's tag. Pass
   * users' text in `detail`, never in the source.
   */
  runScript(source: string, detail?: unknown): void {
    ties.get(this)?.send({ type: "script", source, detail });
  }
}
