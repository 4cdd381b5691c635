import { ChunkQueue } from "../../_internal/buffers/chunk_queue.ts";

const GATHER_SIZE = 4096;

/** Body bytes that have arrived and wait for the application. */
export class BodyQueue {
  readonly #chunks = new ChunkQueue();
  #gathering: Uint8Array | undefined;
  #gathered = 0;

  get length(): number {
    return this.#chunks.length + this.#gathered;
  }

  /**
   * Copies lent bytes in. Small chunks that queue up are merged, because each
   * costs about 200 bytes of heap and a peer can send one byte at a time.
   */
  push(bytes: Uint8Array): void {
    if (this.#gathered + bytes.length > GATHER_SIZE) this.#endGathering();
    if (this.length === 0 || bytes.length > GATHER_SIZE / 4) {
      this.#endGathering();
      this.#chunks.push(new Uint8Array(bytes));
      return;
    }
    this.#gathering ??= new Uint8Array(GATHER_SIZE);
    this.#gathering.set(bytes, this.#gathered);
    this.#gathered += bytes.length;
  }

  /** The next chunk, which has its buffer to itself. Must not be empty. */
  shift(): Uint8Array {
    if (this.#chunks.length === 0) this.#endGathering();
    return this.#chunks.shift();
  }

  #endGathering(): void {
    if (this.#gathered === 0) return;
    this.#chunks.push(this.#gathering!.slice(0, this.#gathered));
    this.#gathered = 0;
  }
}
