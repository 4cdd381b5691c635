import { ignore } from "../_internal/async.ts";
import type { Address } from "../_internal/connection.ts";
import { messages, tryShortCut } from "../http/internal.ts";
import type { ServeHandler, ServeOptions } from "./options.ts";

/** A server's handler and hooks. What they throw never reaches a connection. */
export class Application {
  readonly handler: ServeHandler;
  readonly options: ServeOptions;
  readonly shutdownSignal: AbortSignal;
  /** Upgrades and CONNECT tunnels that are open. */
  tunnels = 0;
  /**
   * Starts a call in the async context in which `serve` was called. Otherwise a
   * request could inherit that of the one whose read happened to bring it.
   */
  startInContext = messages.captureContext();

  constructor(
    handler: ServeHandler,
    options: ServeOptions,
    shutdownSignal: AbortSignal,
  ) {
    this.handler = handler;
    this.options = options;
    this.shutdownSignal = shutdownSignal;
    // `register` starts a server before the short cut has passed its self-test.
    tryShortCut().then(() => this.startInContext = messages.captureContext());
  }

  /** Tells `onError`, and gives its response. Never rejects. */
  async recover(error: unknown, quiet = false): Promise<Response | undefined> {
    const { onError } = this.options;
    try {
      if (onError === undefined) {
        if (!quiet) console.error(error);
        return undefined;
      }
      const response = await onError(error);
      return response instanceof Response ? response : undefined;
    } catch (second) {
      console.error("onError threw while handling", error, second);
      return undefined;
    }
  }

  /** Tells `onError` of a failure that is too late to answer. */
  report(error: unknown, quiet = false): void {
    this.recover(error, quiet).then((response) => response?.body?.cancel())
      .catch(ignore);
  }

  /** Tells `onConnectionError`. */
  reportConnection(error: Error, remoteAddr: Address | undefined): void {
    try {
      this.options.onConnectionError?.(error, remoteAddr);
    } catch (thrown) {
      this.report(thrown);
    }
  }
}
