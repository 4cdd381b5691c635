/**
 * Looks at bodies on their way, with no read ahead of the consumer's.
 *
 * @module
 */
import { ignore, toError } from "../../_internal/async.ts";
import { concat } from "../../_internal/bytes.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { checkChunk } from "../../http/body.ts";
import { InterruptedError } from "../../http/errors.ts";
import { isFixed } from "../../http/internal.ts";

type Read = Promise<ReadableStreamReadResult<Uint8Array>>;

/** What {@linkcode tapBody} tells, and asks. */
export interface Tap {
  /** Stands around each read of the source. */
  read?(read: () => Read): Read;
  /** Gives the chunk to pass on, or throws to fail the body. */
  chunk?(chunk: Uint8Array): Uint8Array;
  /** Called once: at the end, or with why there will be none. */
  end?(error?: Error): void | Promise<void>;
}

/** A stream of the same chunks, which a tap sees first. */
export function tapBody(
  body: ReadableStream<Uint8Array>,
  tap: Tap,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const read = (): Read => reader.read();
  let over = false;
  const stop = (reason: unknown, error: Error): void => {
    reader.cancel(reason).catch(ignore);
    if (over) return;
    over = true;
    tap.end?.(error);
  };
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = await (tap.read?.(read) ?? read());
        if (over) return;
        if (!done) {
          return controller.enqueue(tap.chunk?.(checkChunk(value)) ?? value);
        }
        over = true;
        await tap.end?.();
        controller.close();
      } catch (error) {
        stop(error, toError(error));
        throw error;
      }
    },
    cancel(cause) {
      const message = "The body was cancelled before its end";
      stop(cause, new InterruptedError("closed", message, { cause }));
    },
  }, { highWaterMark: 0 });
}

/** Past this many reads, a body counts as a stream though more is at hand. */
const MAX_READS = 256;

/**
 * The whole of a body if it is at hand, or else a stream of the whole. Like
 * `serve`, it reads no longer than this turn of the event loop, and it stops
 * once a stream has given more than `maxSize` bytes.
 */
export async function bodyAtHand(
  body: ReadableStream<Uint8Array>,
  maxSize: number,
): Promise<Uint8Array | ReadableStream<Uint8Array>> {
  const message = new Response(body);
  if (isFixed(message)) return await message.bytes();
  const reader = message.body!.getReader();
  const turn = nextTurn();
  const chunks: Uint8Array[] = [];
  let pending: Read | undefined;
  for (let size = 0; size <= maxSize && chunks.length < MAX_READS;) {
    pending = reader.read();
    // A failure is met again by the reader of the stream, after the chunks.
    const result = await Promise.race([pending.catch(ignore), turn]);
    if (result === undefined) break;
    if (result.done) return concat(chunks);
    if (!(result.value instanceof Uint8Array)) break;
    pending = undefined;
    chunks.push(result.value);
    size += result.value.length;
  }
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
