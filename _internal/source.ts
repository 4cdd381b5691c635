import { ignore } from "./async.ts";
import { cancelSoon } from "./cancel.ts";

/** A user's iterable or stream, which can be closed during a read. */
export interface Source<T = unknown> {
  /** Returns no promise if the iterator is synchronous. */
  next(): IteratorResult<T> | Promise<IteratorResult<T>>;
  /** Ends the iterator, so that its `finally` blocks run. Never rejects. */
  close(): Promise<unknown>;
}

export function toSource<T>(items: Iterable<T> | AsyncIterable<T>): Source<T> {
  // A stream's own iterator would delay cancelling until a pending read ends.
  if (items instanceof ReadableStream) {
    const reader = items.getReader();
    return {
      async next() {
        const result = await reader.read();
        if (result.done) reader.releaseLock();
        return result as IteratorResult<T>;
      },
      close: () => cancelSoon(reader).then(() => reader.releaseLock()),
    };
  }
  const iterator = Symbol.asyncIterator in items
    ? items[Symbol.asyncIterator]()
    : items[Symbol.iterator]();
  return {
    next: Symbol.asyncIterator in items
      ? () => Promise.resolve(iterator.next())
      : () => iterator.next(),
    close: () => Promise.try(() => iterator.return?.()).catch(ignore),
  };
}

/** Whether a stream that is not locked takes a BYOB reader. */
export function isByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: "byob" }).releaseLock();
    return true;
  } catch {
    return false;
  }
}
