import { ignore } from "./async.ts";
import { nextTurn } from "./turn.ts";

/**
 * Cancels a user's stream at the end of this turn, in the present async
 * context. It never throws or rejects. A stream that is locked is left alone.
 *
 * On Deno and Node, a stream from `Readable.toWeb` throws an uncaught error if
 * it is cancelled in the same tick as it was made or read.
 */
export function cancelSoon(
  body: ReadableStream | ReadableStreamDefaultReader | null | undefined,
  reason?: unknown,
): Promise<void> {
  if (!body || "locked" in body && body.locked) return Promise.resolve();
  const reader = "getReader" in body ? body.getReader() : body;
  return nextTurn().then(() => reader.cancel(reason)).catch(ignore);
}
