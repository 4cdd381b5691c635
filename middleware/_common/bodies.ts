/**
 * Observes bodies as they stream, without reading ahead of their consumer.
 *
 * @module
 */
import { callGuarded, toError } from "../../_internal/async.ts";
import { cancelSoon } from "../../_internal/cancel.ts";
import { gather } from "../../_internal/gather.ts";
import { encodeUtf8 } from "../../_internal/utf8.ts";
import { checkChunk } from "../../http/body.ts";
import { InterruptedError } from "../../http/errors.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import { isFixed, messages } from "../../http/internal.ts";
import { contextOf, report } from "./define.ts";

type Read = Promise<ReadableStreamReadResult<Uint8Array>>;

/** The callbacks of {@linkcode tapBody}. */
export interface Tap {
  /** Wraps each read of the source. */
  read?(read: () => Read): Read;
  /** Gives the chunk to pass on, or throws to fail the body. */
  chunk?(chunk: Uint8Array): Uint8Array;
  /** Called once: at the end, or with the error if it fails or is cancelled. */
  end?(error?: Error): void | Promise<void>;
}

/**
 * A stream of the same chunks, which a tap sees first. Whoever reads or cancels
 * it, the source runs in the async context of the request with this info.
 */
export function tapBody(
  body: ReadableStream<Uint8Array>,
  info: HandlerInfo,
  tap: Tap,
): ReadableStream<Uint8Array> {
  const reader = body.getReader();
  const enter = contextOf(info);
  const read = (): Read => reader.read();
  let over = false;
  const stop = (reason: unknown, error: Error): Promise<void> =>
    enter(() => {
      const cancelled = cancelSoon(reader, reason);
      if (over) return cancelled;
      over = true;
      callGuarded(tap.end, (failure) => report(info, failure), error);
      return cancelled;
    });
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = await enter(() => tap.read?.(read) ?? read());
        if (over) return;
        if (!done) {
          return controller.enqueue(tap.chunk?.(checkChunk(value)) ?? value);
        }
        over = true;
        await enter(() => tap.end?.());
        controller.close();
      } catch (error) {
        stop(error, toError(error));
        throw error;
      }
    },
    cancel(cause) {
      const message = "The body was cancelled before its end";
      return stop(cause, new InterruptedError("closed", message, { cause }));
    },
  }, { highWaterMark: 0 });
}

/** Past this many reads, a body counts as a stream though more is at hand. */
const MAX_READS = 256;

/**
 * A response's body as bytes, which must not be changed, if all of it is ready.
 * Otherwise a stream of all of it. Like `serve`, it reads no longer than this
 * turn of the event loop, and stops once a stream has given over `maxSize` bytes.
 */
export async function bodyAtHand(
  response: Response,
  maxSize: number,
): Promise<Uint8Array | ReadableStream<Uint8Array>> {
  const whole = messages.peekBody(response);
  if (whole !== undefined && whole !== null) {
    return typeof whole === "string" ? encodeUtf8(whole) : whole;
  }
  const message = new Response(response.body);
  if (isFixed(message)) return await message.bytes();
  return await gather(message.body!, MAX_READS, maxSize);
}
