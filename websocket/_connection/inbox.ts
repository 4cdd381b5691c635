/** What an item costs in memory beside its bytes, so that empty ones count. */
const OVERHEAD = 128;

interface Entry<T> {
  readonly item: T;
  readonly cost: number;
  readonly gain: number;
  next: Entry<T> | undefined;
}

interface Reader<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

/** The socket around an {@linkcode Inbox}. */
export interface InboxOwner {
  /** The application took an item, or began to wait for one, or left its loop. */
  onDemand(): void;
}

/** What has arrived and waits for the application, and then how it ended. */
export class Inbox<T> {
  /** About how many bytes it holds. */
  size = 0;
  readonly #owner: InboxOwner;
  #first: Entry<T> | undefined;
  #last: Entry<T> | undefined;
  readonly #readers: Reader<T>[] = [];
  #unreadGain = 0;
  #lastGain = 0;
  #loops = 0;
  #ended = false;
  #error: Error | undefined;

  constructor(owner: InboxOwner) {
    this.#owner = owner;
  }

  /** Whether a `for await` loop is handling a message, and will ask for more. */
  get busy(): boolean {
    return this.#loops > 0 && this.#readers.length === 0 && !this.#ended;
  }

  /** Whether the application is waiting for the next item. */
  get isAwaited(): boolean {
    return this.#readers.length > 0;
  }

  /** What its items, and the one that was taken last, gained by inflating. */
  get gain(): number {
    return this.#unreadGain + this.#lastGain;
  }

  push(item: T, size: number, gain = 0): void {
    if (this.#ended) return;
    const reader = this.#readers.shift();
    if (reader) {
      this.#lastGain = gain;
      return reader.resolve({ done: false, value: item });
    }
    const entry = { item, cost: size + OVERHEAD, gain, next: undefined };
    if (this.#last === undefined) this.#first = entry;
    else this.#last.next = entry;
    this.#last = entry;
    this.size += entry.cost;
    this.#unreadGain += gain;
  }

  /** After what it holds, reads end, or throw this error. */
  end(error?: Error): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#error = error;
    for (const reader of this.#readers.splice(0)) this.#tellEnd(reader);
  }

  clear(): void {
    this.#first = this.#last = undefined;
    this.size = this.#unreadGain = 0;
  }

  async read(signal?: AbortSignal): Promise<T | null> {
    signal?.throwIfAborted();
    return (await this.#next(signal)).value ?? null;
  }

  /** Written by hand, because a generator costs two more promises a message. */
  iterate(): AsyncIterableIterator<T, undefined> {
    let looping = true;
    this.#loops++;
    return {
      next: () => this.#next(undefined),
      return: () => {
        if (looping) this.#loops--;
        looping = false;
        this.#owner.onDemand();
        return Promise.resolve({ done: true, value: undefined });
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  #next(
    signal: AbortSignal | undefined,
  ): Promise<IteratorResult<T, undefined>> {
    const entry = this.#first;
    let result: Promise<IteratorResult<T, undefined>>;
    if (entry === undefined) {
      const reader = Promise.withResolvers<IteratorResult<T, undefined>>();
      result = reader.promise;
      if (this.#ended) this.#tellEnd(reader);
      else this.#readers.push(signal ? this.#until(signal, reader) : reader);
    } else {
      this.#first = entry.next;
      if (entry.next === undefined) this.#last = undefined;
      this.size -= entry.cost;
      this.#unreadGain -= this.#lastGain = entry.gain;
      result = Promise.resolve({ done: false, value: entry.item });
    }
    this.#owner.onDemand();
    return result;
  }

  /** A reader that is removed when the signal aborts, so no item is lost to it. */
  #until(signal: AbortSignal, inner: Reader<T>): Reader<T> {
    const onAbort = () => {
      this.#readers.splice(this.#readers.indexOf(reader), 1);
      inner.reject(signal.reason);
    };
    const reader: Reader<T> = {
      resolve(result) {
        signal.removeEventListener("abort", onAbort);
        inner.resolve(result);
      },
      reject(error) {
        signal.removeEventListener("abort", onAbort);
        inner.reject(error);
      },
    };
    signal.addEventListener("abort", onAbort, { once: true });
    return reader;
  }

  #tellEnd(reader: Reader<T>): void {
    if (this.#error !== undefined) reader.reject(this.#error);
    else reader.resolve({ done: true, value: undefined });
  }
}
