import { ignore } from "../../_internal/async.ts";
import { GrowingBytes } from "../../_internal/buffers/growing_bytes.ts";
import type { HandlerInfo } from "../../http/handler.ts";
import { tapBody } from "../_common/bodies.ts";

/** A queued chunk costs about 200 bytes of heap, however small it is. */
const MAX_CHUNKS_AHEAD = 4096;

/** How a recording ends. Exactly one of these is called. */
export interface RecordingListener {
  /** The body was read to its end. */
  complete(bytes: Uint8Array): void | Promise<void>;
  /** It is longer than the limit. It still streams on to its reader. */
  tooLong(): void;
  /** It failed, or was cancelled. */
  broken(): void;
}

/** A body that is copied as it is read. */
export interface Recording {
  readonly body: ReadableStream<Uint8Array>;
  /**
   * Reads on without waiting for the body's reader, who may be waiting in turn
   * for whoever needs the copy. Resolves when it has read all that it will.
   */
  readAhead(): Promise<void>;
}

/** Copies a body of up to `maxSize` bytes on its way to its reader. */
export function record(
  source: ReadableStream<Uint8Array>,
  info: HandlerInfo,
  maxSize: number,
  listener: RecordingListener,
): Recording {
  let copy: GrowingBytes | undefined = new GrowingBytes();
  const reader = tapBody(source, info, {
    chunk(chunk) {
      if (copy === undefined) return chunk;
      if (copy.length + chunk.length > maxSize) {
        copy = undefined;
        listener.tooLong();
      }
      copy?.push(chunk);
      // Reading ahead lets the source refill it before its reader has seen it.
      return new Uint8Array(chunk);
    },
    end(error) {
      const recorded = copy;
      copy = undefined;
      if (recorded === undefined) return;
      return error ? listener.broken() : listener.complete(recorded.take());
    },
  }).getReader();

  let output: ReadableStreamDefaultController<Uint8Array>;
  let open = true;
  async function pull(): Promise<void> {
    const { done, value } = await reader.read();
    if (!open) return;
    open = !done;
    if (done) output.close();
    else output.enqueue(value);
  }
  async function readAhead(): Promise<void> {
    for (let count = 0; copy && count < MAX_CHUNKS_AHEAD; count++) await pull();
  }
  let ahead: Promise<void> | undefined;
  return {
    body: new ReadableStream({
      start: (controller) => void (output = controller),
      pull,
      cancel(reason) {
        open = false;
        return reader.cancel(reason);
      },
    }, { highWaterMark: 0 }),
    // The body's reader meets a failure itself, after the queued chunks.
    readAhead: () => ahead ??= readAhead().catch(ignore),
  };
}
