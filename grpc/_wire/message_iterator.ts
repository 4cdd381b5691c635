import { ignore } from "../../_internal/async.ts";

/** A call's incoming messages, as its iterator needs them. */
export interface Inbox {
  /** The next message's bytes, if they are at hand. */
  poll(): Uint8Array | undefined;
  /** The next message's bytes, or `null` if the stream ended normally. */
  read(): Promise<Uint8Array | null>;
  decode(bytes: Uint8Array): unknown;
  /** Reading or decoding threw. Rejects with the error for the application. */
  fail(error: unknown): Promise<never>;
  /** The application has stopped iterating. */
  leave(): void | Promise<void>;
}

type Step = IteratorResult<unknown>;

const DONE: Step = Object.freeze({ done: true, value: undefined });

/** Written by hand, as a generator would take several promises a message. */
export class MessageIterator
  implements AsyncIterableIterator<unknown>, AsyncDisposable {
  readonly #inbox: Inbox;
  #waiting: Promise<unknown> | undefined = undefined;
  #over = false;

  constructor(inbox: Inbox) {
    this.#inbox = inbox;
  }

  next(): Promise<Step> {
    if (this.#waiting) return this.#waiting.then(() => this.next());
    if (this.#over) return Promise.resolve(DONE);
    let step: Promise<Step>;
    try {
      const bytes = this.#inbox.poll();
      if (bytes !== undefined) {
        const value = this.#inbox.decode(bytes);
        return Promise.resolve({ done: false, value });
      }
      step = this.#read();
    } catch (error) {
      this.#over = true;
      return this.#inbox.fail(error);
    }
    this.#waiting = step.then(ignore, ignore);
    return step;
  }

  async return(): Promise<Step> {
    this.#over = true;
    await this.#inbox.leave();
    return DONE;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return();
  }

  async #read(): Promise<Step> {
    try {
      const bytes = await this.#inbox.read();
      if (bytes === null) this.#over = true;
      if (this.#over) return DONE;
      return { done: false, value: this.#inbox.decode(bytes!) };
    } catch (error) {
      if (this.#over) return DONE;
      this.#over = true;
      return await this.#inbox.fail(error);
    } finally {
      this.#waiting = undefined;
    }
  }
}
