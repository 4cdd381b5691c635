import { ignore } from "../../_internal/async.ts";
import type { MessageSource } from "../service.ts";

type Step = IteratorResult<unknown>;

/** The application's stream of messages, which can be closed during a read. */
export interface Source {
  /** Returns no promise if the iterator is synchronous. */
  next(): Step | Promise<Step>;
  /** Ends the iterator, so that its `finally` blocks run. Never rejects. */
  close(): Promise<unknown>;
}

export function openSource(messages: MessageSource<unknown>): Source {
  // A stream's own iterator would delay cancelling until a pending read ends.
  if (messages instanceof ReadableStream) {
    const reader = messages.getReader();
    return {
      next: () => reader.read() as Promise<Step>,
      close: () => reader.cancel().catch(ignore),
    };
  }
  checkSource(messages);
  const iterator = Symbol.asyncIterator in messages
    ? messages[Symbol.asyncIterator]()
    : messages[Symbol.iterator]();
  return {
    next: Symbol.asyncIterator in messages
      ? () => Promise.resolve(iterator.next())
      : () => iterator.next(),
    close: () => Promise.try(() => iterator.return?.()).catch(ignore),
  };
}

function checkSource(messages: unknown): void {
  if (
    typeof messages !== "object" || messages === null ||
    messages instanceof Uint8Array ||
    !(Symbol.asyncIterator in messages || Symbol.iterator in messages)
  ) {
    throw new TypeError(
      "Cannot stream messages: this needs an iterable or async iterable of them",
    );
  }
}
