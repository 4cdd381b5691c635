import { type Source, toSource } from "../../_internal/source.ts";
import type { MessageSource } from "../service.ts";

export type { Source };

/** @throws {TypeError} Unless it is a stream of messages. */
export function openSource(messages: MessageSource<unknown>): Source {
  if (
    typeof messages !== "object" || messages === null ||
    messages instanceof Uint8Array ||
    !(Symbol.asyncIterator in messages || Symbol.iterator in messages)
  ) {
    throw new TypeError(
      "Cannot stream messages: this needs an iterable or async iterable of them",
    );
  }
  return toSource(messages);
}
