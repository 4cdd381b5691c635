/** About what the heap spends on a typed array, beside its bytes. */
const CHUNK_OVERHEAD = 200;

/** Chunks of bytes, first in first out, kept by reference. */
export class ChunkQueue {
  /** The number of bytes held. */
  length = 0;
  #chunks: (Uint8Array | undefined)[] = [];
  #first = 0;
  /** Bytes taken from the first chunk, which its rest keeps in memory. */
  #taken = 0;

  /** The bytes of memory that the queue keeps in use. */
  get cost(): number {
    const count = this.#chunks.length - this.#first;
    return this.length + this.#taken + count * CHUNK_OVERHEAD;
  }

  push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.length += chunk.length;
  }

  /** The first chunk, or the first `most` bytes of it. Must not be empty. */
  shift(most: number = Infinity): Uint8Array {
    let chunk = this.#chunks[this.#first]!;
    if (chunk.length > most) {
      this.#chunks[this.#first] = chunk.subarray(most);
      chunk = chunk.subarray(0, most);
      this.#taken += most;
    } else {
      this.#taken = 0;
      this.#chunks[this.#first++] = undefined;
      // Compacting by halves keeps a shift constant time on average.
      if (this.#first * 2 >= this.#chunks.length && this.#first >= 16) {
        this.#chunks = this.#chunks.slice(this.#first);
        this.#first = 0;
      }
    }
    this.length -= chunk.length;
    return chunk;
  }

  clear(): void {
    this.#chunks = [];
    this.#first = this.#taken = this.length = 0;
  }
}
