import { acquireBuffer, releaseBuffer } from "./buffer_pool.ts";
import { EMPTY } from "../bytes.ts";
import { ChunkQueue } from "./chunk_queue.ts";
import { OutputBuffer } from "./output_buffer.ts";

/** The most in one write, so that a slow peer's progress can be seen. */
export const MAX_WRITE = 256 * 1024;
/** `push` copies a chunk up to this size, and lets `tail` grow to the next. */
const SMALL_CHUNK = 1024;
const MAX_TAIL = 16 * 1024;

/** The size of a pooled buffer, and of the usual HTTP/2 frame. */
export const BLOCK = 16 * 1024;

/** Marks a pooled buffer, and the parts that `subarray` gives of it. */
class Block extends Uint8Array {}

/**
 * What to `push` in place of up to `BLOCK` lent bytes. A whole block goes into a
 * pooled buffer, which `moveTo` gives back. That saves an allocation for each.
 */
export function copyToPush(bytes: Uint8Array): Uint8Array {
  if (bytes.length <= SMALL_CHUNK) return bytes;
  if (bytes.length < BLOCK) return new Uint8Array(bytes);
  const block = new Block(acquireBuffer(BLOCK).buffer);
  block.set(bytes);
  return block;
}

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

  /** The bytes of memory that the queue keeps in use. */
  get cost(): number {
    return this.tail.bytes.length + (this.#chunks?.cost ?? 0);
  }

  /** Queues a chunk, which must not change until it is written. */
  push(chunk: Uint8Array): void {
    if (chunk.length > SMALL_CHUNK) return this.pushByReference(chunk);
    if (this.tail.length + chunk.length > MAX_TAIL) this.seal();
    this.tail.writeBytes(chunk);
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

  /** Copies the first `size` bytes to `output`, and drops them. */
  moveTo(output: OutputBuffer, size: number): void {
    const { tail } = this;
    while (size > 0) {
      if (this.#chunks?.length) {
        const chunk = this.#chunks.shift(size);
        output.writeBytes(chunk);
        size -= chunk.length;
        if (chunk instanceof Block && isLastPart(chunk)) {
          releaseBuffer(new Uint8Array(chunk.buffer));
        }
      } else if (size < tail.length) {
        this.seal();
      } else {
        output.writeBytes(tail.bytes.subarray(0, size));
        releaseBuffer(tail.bytes);
        tail.bytes = EMPTY;
        tail.length = size = 0;
      }
    }
  }

  /** Drops what waits. A write may be under way, so nothing goes to the pool. */
  clear(): void {
    this.#chunks = undefined;
    this.tail.length = 0;
  }
}

function isLastPart({ buffer, byteOffset, length }: Uint8Array): boolean {
  return byteOffset + length === buffer.byteLength;
}
