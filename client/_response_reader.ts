import type { BodyReader } from "../http/body.ts";
import { InterruptedError } from "../http/errors.ts";
import type { ClientExchange } from "../http/exchange.ts";
import type { Fields } from "../http/fields.ts";
import type { Attempt } from "./_attempt.ts";
import { Deadline } from "./_deadline.ts";

/**
 * A response's body as it comes off the exchange. It keeps the process alive
 * only while a read waits, and fails with the signal's reason once that aborts.
 */
export class ResponseReader implements BodyReader {
  readonly #attempt: Attempt;
  readonly #exchange: ClientExchange;
  readonly #signal: AbortSignal | undefined;
  readonly #timeout: number;

  constructor(attempt: Attempt, timeout: number) {
    this.#attempt = attempt;
    this.#exchange = attempt.exchange;
    this.#signal = attempt.request.signal;
    this.#timeout = timeout;
  }

  get received(): boolean {
    return this.#exchange.received;
  }

  get error(): Error | undefined {
    return this.#exchange.error;
  }

  get trailers(): Fields {
    return this.#exchange.trailers;
  }

  poll(): Uint8Array | null | undefined {
    this.#attempt.noteRead();
    if (this.#signal?.aborted) return undefined;
    const chunk = this.#exchange.poll();
    if (chunk === null) this.#attempt.finish();
    return chunk;
  }

  async read(): Promise<Uint8Array | null> {
    this.#attempt.noteRead();
    this.#signal?.throwIfAborted();
    const { pooled } = this.#attempt;
    const deadline = this.#timeout === Infinity
      ? undefined
      : new Deadline(this.#timeout, () => this.#onStall());
    pooled.hold();
    try {
      const chunk = await this.#exchange.read();
      if (chunk === null) this.#attempt.finish();
      return chunk;
    } catch (error) {
      this.#signal?.throwIfAborted();
      throw error;
    } finally {
      pooled.release();
      deadline?.clear();
    }
  }

  discard(): void {
    this.#exchange.discard();
    this.#attempt.finish();
  }

  #onStall(): void {
    const message =
      `The response's body made no progress for ${this.#timeout} ms`;
    this.#exchange.abort(new InterruptedError("timeout", message));
  }
}
