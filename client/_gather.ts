import { ignore } from "../_internal/async.ts";
import { concat } from "../_internal/bytes.ts";
import { nextTurn } from "../_internal/turn.ts";

/** A stream that has not ended after this many chunks is sent as a stream. */
const MAX_CHUNKS = 16;

/**
 * Finds out by reading whether a body is at hand, where the runtime does not
 * say. Gives its bytes if it ends within this turn, and otherwise a stream of
 * all of it, which reports any failure.
 */
export async function gather(
  stream: ReadableStream<Uint8Array>,
): Promise<Uint8Array | ReadableStream<Uint8Array>> {
  const reader = stream.getReader();
  const turnEnd = nextTurn();
  const chunks: Uint8Array[] = [];
  let pending: ReturnType<typeof reader.read> | undefined = reader.read();
  while (chunks.length < MAX_CHUNKS) {
    const result = await Promise.race([pending, turnEnd]).catch(ignore);
    if (result?.done) return concat(chunks);
    if (!(result?.value instanceof Uint8Array)) break;
    chunks.push(result.value);
    pending = reader.read();
  }
  pending.catch(ignore);
  return new ReadableStream({
    async pull(controller) {
      if (chunks.length > 0) return controller.enqueue(chunks.shift()!);
      const { done, value } = await (pending ?? reader.read());
      pending = undefined;
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  }, { highWaterMark: 0 });
}
