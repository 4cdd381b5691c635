import { ChunkQueue } from "./chunk_queue.ts";
import { OutputBuffer } from "./output_buffer.ts";

/** The most in one write, so that a slow peer's progress can be seen. */
export const MAX_WRITE = 256 * 1024;

/**
 * Bytes that wait to be written, in order. Small pieces are copied into one
 * buffer, to share a write. Large ones are queued by reference, to save a copy.
 */
export class WriteQueue {
  /** The end of the queue, where small pieces are written. */
  readonly tail: OutputBuffer = new OutputBuffer();
  /** What goes out before `tail`. Only large output needs one. */
  #chunks: ChunkQueue | undefined;

  /** The number of bytes that wait. */
  get length(): number {
    return this.tail.length + (this.#chunks?.length ?? 0);
  }

  /** Queues a chunk without copying it. It must not change until written. */
  pushByReference(chunk: Uint8Array): void {
    this.seal();
    (this.#chunks ??= new ChunkQueue()).push(chunk);
  }

  /** Moves what is in `tail` into the queue, so that `tail` starts empty. */
  seal(): void {
    if (this.tail.length === 0) return;
    (this.#chunks ??= new ChunkQueue()).push(this.tail.takeCopy());
  }

  /** The bytes for the next write, lent until the next call. */
  take(): Uint8Array | undefined {
    if (this.#chunks?.length) return this.#chunks.shift(MAX_WRITE);
    return this.tail.take();
  }

  /** Drops what waits. A write may be under way, so nothing goes to the pool. */
  clear(): void {
    this.#chunks = undefined;
    this.tail.length = 0;
  }
}
