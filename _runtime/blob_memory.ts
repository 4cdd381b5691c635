/**
 * A `Blob`'s bytes lie outside the heap, and are freed only by a full garbage
 * collection. V8 does not know their size, so it sees no need for one: a server
 * that did nothing but receive files kept every byte. It does count an
 * `ArrayBuffer`, and one that is never touched takes no resident memory.
 *
 * @module
 */

/** How many bytes of new blobs are worth a collection. */
const STEP = 16 * 1024 * 1024;
/** Above the 64 MiB of new buffers at which V8 starts one. */
const BALLAST_SIZE = 96 * 1024 * 1024;

/** Held until the next, or a cheap young collection would dispose of it. */
const ballast: ArrayBuffer[] = [];
let unreported = 0;

/** Tells the garbage collector of this many bytes in new blobs. */
export function reportBlobMemory(size: number): void {
  if ((unreported += size) < STEP) return;
  unreported = 0;
  try {
    ballast[0] = new ArrayBuffer(BALLAST_SIZE);
  } catch {
    // The address space is limited, and the failure itself ran a collection.
  }
}
