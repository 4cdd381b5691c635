import { ignore } from "./async.ts";
import { concat } from "./bytes.ts";
import { cancelSoon } from "./cancel.ts";
import { nextTurn } from "./turn.ts";

/**
 * Finds out by reading whether a body is at hand, where the runtime does not
 * say. Gives its bytes if it ends within this turn and the limits, and
 * otherwise a stream of all of it, which reports any failure.
 */
export async function gather(
  stream: ReadableStream<Uint8Array>,
  maxChunks: number,
  maxSize = Infinity,
): Promise<Uint8Array | ReadableStream<Uint8Array>> {
  const reader = stream.getReader();
  const turnEnd = nextTurn();
  const chunks: Uint8Array[] = [];
  let pending: ReturnType<typeof reader.read> | undefined;
  for (let size = 0; size <= maxSize && chunks.length < maxChunks;) {
    pending = reader.read();
    const result = await Promise.race([pending, turnEnd]).catch(ignore);
    if (result?.done) return concat(chunks);
    if (!(result?.value instanceof Uint8Array)) break;
    // A source may refill its buffer for the next chunk.
    chunks.push(new Uint8Array(result.value));
    size += result.value.length;
    pending = undefined;
  }
  return new ReadableStream({
    async pull(controller) {
      if (chunks.length > 0) return controller.enqueue(chunks.shift()!);
      const { done, value } = await (pending ?? reader.read());
      pending = undefined;
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => cancelSoon(reader, reason),
  }, { highWaterMark: 0 });
}
