import { Queue } from "../../_internal/queue.ts";
import type { Message } from "../../websocket/message.ts";
import type { Listener } from "./fan_out.ts";
import type { Delivery } from "./payload.ts";

type Result = IteratorResult<Message, undefined>;

/** The queue behind a subscription. When it is full, the oldest messages go. */
export class Mailbox implements Listener {
  cursor = 0;
  readonly #limit: number;
  readonly #onGap: (() => unknown) | undefined;
  /** `null` is a gap. */
  readonly #entries = new Queue<Delivery | null>();
  /** Whether messages were dropped from before the first entry. */
  #overflowed = false;
  #endsInGap = false;
  #bytes = 0;
  #ended = false;
  #wake: (() => void) | undefined;
  /** The latest read that has not finished. Reads take turns. */
  #reading: Promise<unknown> | undefined;
  gaps = 0;

  constructor(limit: number, onGap: (() => unknown) | undefined) {
    this.#limit = limit;
    this.#onGap = onGap;
  }

  deliver(delivery: Delivery): void {
    const entries = this.#entries;
    entries.push(delivery);
    this.#endsInGap = false;
    this.#bytes += delivery.cost;
    while (this.#bytes > this.#limit && entries.size > 1) {
      this.#bytes -= entries.shift()?.cost ?? 0;
      this.#overflowed = true;
    }
    this.#wake?.();
  }

  gap(): void {
    if (this.#endsInGap && this.#entries.size > 0) return;
    this.#entries.push(null);
    this.#endsInGap = true;
    this.#wake?.();
  }

  /** Reads end once the queue is empty. */
  end(): void {
    this.#ended = true;
    this.#wake?.();
  }

  clear(): void {
    while (this.#entries.size > 0) this.#entries.shift();
    this.#overflowed = false;
  }

  next(): Promise<Result> {
    if (this.#reading === undefined && this.#hasMessage()) {
      return Promise.resolve(this.#take());
    }
    const read = () => this.#read();
    const result = this.#reading?.then(read) ?? read();
    const finish = () => {
      if (this.#reading === reading) this.#reading = undefined;
    };
    const reading: Promise<void> = this.#reading = result.then(finish, finish);
    return result;
  }

  async #read(): Promise<Result> {
    const entries = this.#entries;
    while (!this.#hasMessage()) {
      if (this.#overflowed || entries.first === null) {
        this.#overflowed = false;
        if (entries.first === null) entries.shift();
        this.gaps++;
        await this.#onGap?.();
      } else if (this.#ended) {
        return { done: true, value: undefined };
      } else {
        await new Promise<void>((resolve) => this.#wake = resolve);
        this.#wake = undefined;
      }
    }
    return this.#take();
  }

  #hasMessage(): boolean {
    return !this.#overflowed && Boolean(this.#entries.first);
  }

  #take(): Result {
    const delivery = this.#entries.shift()!;
    this.#bytes -= delivery.cost;
    return { done: false, value: delivery.read() };
  }
}
