import { concat } from "../../_internal/bytes.ts";
import { hasTime, resumeLater } from "../_connection/slices.ts";
import { StreamCache, type ZlibStream } from "./zlib.ts";

/** The most bytes that are compressed without a pause: a few milliseconds. */
export const COMPRESSION_STEP: number = 64 * 1024;

/**
 * A zlib stream holds up to 300 KiB, so only those who used one lately keep it.
 * That is safe, since a compressor may forget its context after any flush.
 */
export const deflaters: StreamCache = new StreamCache(256);

/** Compresses a large payload a step at a time, for one socket or many. */
export class Compression {
  readonly #create: () => ZlibStream;
  readonly #parts: Uint8Array[] = [];
  /** It pauses while there are none. */
  readonly #waiters = new Set<(compressed: Uint8Array) => void>();
  #rest: Uint8Array;
  #isRunning = false;

  constructor(plain: Uint8Array, create: () => ZlibStream) {
    this.#rest = plain;
    this.#create = create;
  }

  /** Calls back in a later turn. Gives a function that cancels that. */
  wait(callback: (compressed: Uint8Array) => void): () => void {
    this.#waiters.add(callback);
    if (!this.#isRunning) resumeLater(() => this.#run());
    this.#isRunning = true;
    return () => this.#waiters.delete(callback);
  }

  #run(): void {
    while (this.#waiters.size > 0 && this.#rest.length > 0) {
      if (!hasTime()) return resumeLater(() => this.#run());
      const piece = this.#rest.subarray(0, COMPRESSION_STEP);
      this.#parts.push(deflaters.get(this, this.#create).transform(piece));
      this.#rest = this.#rest.subarray(piece.length);
    }
    this.#isRunning = false;
    deflaters.drop(this);
    if (this.#waiters.size === 0) return;
    const compressed = concat(this.#parts.splice(0));
    for (const callback of this.#waiters) callback(compressed);
    this.#waiters.clear();
  }
}
