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
 * Counts bytes that are garbage, or soon will be. Left alone, V8 lets 100 to 200
 * MiB of large buffers pile up. A small heap then gets a full collection, which
 * can halve the rate of a transfer, so this is not for ordinary traffic. It acts
 * only on Deno, where it was measured.
 */
export function reportLargeBuffers(size: number): void {
  if (!IS_DENO || (youngBytes += size) < STEP) return;
  youngBytes = 0;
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
