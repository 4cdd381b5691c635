/**
 * Starts garbage collections that V8 would put off. The bytes of buffers and
 * blobs lie outside the heap, so they do not fill it. Both functions allocate a
 * ballast: a large `ArrayBuffer`, which V8 counts, but which is never touched
 * and so takes no resident memory.
 *
 * @module
 */
import { IS_DENO } from "./host.ts";

/** How many new bytes are worth a collection. */
const STEP = 16 * 1024 * 1024;
/** With this much in young buffers, the next allocation collects them. */
const YOUNG_LIMIT = 64 * 1024 * 1024;
/** Above the 64 MiB of new buffers at which V8 starts a full collection. */
const FULL_LIMIT = 96 * 1024 * 1024;

/** Held until the next, or a young collection would dispose of it. */
const oldBallast: ArrayBuffer[] = [];
let youngBytes = 0;
let oldBytes = 0;

/**
 * Counts bytes that were received or inflated, most of which are soon garbage.
 * Left alone, V8 lets about 100 MiB of them pile up and then collects the whole
 * heap. A young collection frees them in under a millisecond.
 */
export function reportYoungMemory(size: number): void {
  if ((youngBytes += size) < STEP) return;
  youngBytes = 0;
  // On Node the ballast starts a full collection, which halves an upload's rate.
  if (!IS_DENO) return;
  const ballast = allocate(YOUNG_LIMIT);
  allocate(1024);
  ballast?.transfer(0);
}

/**
 * Counts bytes that only a full collection frees: those of buffers that were
 * kept for long, and of blobs. V8 does not know a blob's size, so a server that
 * did nothing but receive files would keep every byte.
 */
export function reportOldMemory(size: number): void {
  if ((oldBytes += size) < STEP) return;
  oldBytes = 0;
  oldBallast[0] = allocate(FULL_LIMIT) ?? oldBallast[0];
}

function allocate(size: number): ArrayBuffer | undefined {
  try {
    return new ArrayBuffer(size);
  } catch {
    // The address space is limited, and the failure itself ran a collection.
    return undefined;
  }
}
