import type { WebSocketConnection } from "../websocket/socket.ts";
import type { PageLimits } from "./_page/limits.ts";
import { Session } from "./_page/session.ts";
import type { LiveError, LiveErrorKind } from "./errors.ts";
import type { Resolver } from "./resolver.ts";
import type { View, ViewPage } from "./view.ts";

/** Options of a {@linkcode Page}. */
export interface PageOptions<Context = unknown> extends PageLimits {
  /** Builds the views. */
  resolver: Resolver;
  /** What views find in `page.context`, such as the user. Default `undefined`. */
  context?: Context;
  /**
   * Gets each fault, which the browser also hears of. The default prints what
   * views throw, and the page's first fault of each other kind.
   */
  onError?(error: LiveError, page: Page<Context>): unknown;
}

/** Not a private field, which would make `Page` a narrower type than `ViewPage`. */
const sessions = new WeakMap<object, Session>();

/**
 * Runs the protocol on one browser tab's socket: it binds and unbinds views,
 * and hands them their events. `liveHandler` makes one for each socket.
 */
export class Page<Context = unknown> implements ViewPage<Context> {
  /** What the application gave this page. */
  readonly context: Context;

  /**
   * Prepares a page, which reads nothing before `run`.
   *
   * @throws {RangeError} For a limit that is not above 0.
   */
  constructor(socket: WebSocketConnection, options: PageOptions<Context>) {
    const { context, onError = printer() } = options;
    this.context = context as Context;
    sessions.set(
      this,
      new Session(socket, this, {
        ...options,
        onError: (error) => onError(error, this),
      }),
    );
  }

  /** The views that are bound now. */
  get views(): View<object>[] {
    return sessions.get(this)!.views;
  }

  /**
   * Serves the browser until the socket closes or the signal aborts, and
   * resolves once every view is closed. No fault of either makes it reject.
   *
   * @throws {StateError} If it has been run before.
   */
  run({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    return sessions.get(this)!.run(signal);
  }

  /**
   * Closes the socket, upon which the browser connects anew, and waits for the
   * views to close. A view's own task should not wait for that.
   */
  close(): Promise<void> {
    return sessions.get(this)!.close();
  }

  /** The same as {@linkcode Page.close}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Prints each kind of a peer's fault once, so that no socket fills the log. */
function printer(): (error: LiveError) => void {
  const printed = new Set<LiveErrorKind>();
  return (error) => {
    if (error.kind === "view") console.error(error);
    else if (!printed.has(error.kind)) console.error("%s", error.message);
    printed.add(error.kind);
  };
}
