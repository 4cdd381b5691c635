import { ignore } from "./async.ts";
import { nextTurn } from "./turn.ts";

/** Whether the running code was called by a cancellation that has waited. */
let hasWaited = false;

/**
 * Cancels a user's stream at the end of this turn, in the present async
 * context. It resolves once the source has been told, without waiting for its
 * answer, and never rejects. A stream that is locked is left alone.
 *
 * On Deno and Node, a stream from `Readable.toWeb` throws an uncaught error if
 * it is cancelled in the same tick as it was made or read.
 */
export async function cancelSoon(
  body: ReadableStream | ReadableStreamDefaultReader | null | undefined,
  reason?: unknown,
): Promise<void> {
  if (!body || "locked" in body && body.locked) return;
  const reader = "getReader" in body ? body.getReader() : body;
  // Streams that wrap one another wait for one turn in all.
  const isNested = hasWaited;
  if (!isNested) await nextTurn();
  hasWaited = true;
  reader.cancel(reason).catch(ignore);
  hasWaited = isNested;
}
