import { callGuarded } from "../_internal/async.ts";
import { cancelSoon } from "../_internal/cancel.ts";
import type { Address } from "../_internal/connection.ts";
import { tryShortCut } from "../http/internal.ts";
import type { ServeHandler, ServeOptions } from "./options.ts";

/** A server's handler and hooks. What they throw never reaches a connection. */
export class Application {
  readonly handler: ServeHandler;
  readonly options: ServeOptions;
  readonly shutdownSignal: AbortSignal;
  /** Upgrades and CONNECT tunnels that are open. */
  tunnels = 0;

  constructor(
    handler: ServeHandler,
    options: ServeOptions,
    shutdownSignal: AbortSignal,
  ) {
    this.handler = handler;
    this.options = options;
    this.shutdownSignal = shutdownSignal;
    tryShortCut();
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
    this.recover(error, quiet).then((response) => cancelSoon(response?.body));
  }

  /** Tells `onConnectionError`. */
  reportConnection(error: Error, remoteAddr: Address | undefined): void {
    const { options } = this;
    callGuarded(
      () => options.onConnectionError?.(error, remoteAddr),
      (thrown) => this.report(thrown),
    );
  }
}
