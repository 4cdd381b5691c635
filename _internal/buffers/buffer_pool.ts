/**
 * Reusable buffers. Making one costs as much as serving a small request, and
 * with a pool an idle connection needs to hold none.
 *
 * @module
 */

/** Freeing a smaller buffer costs more than collecting it. */
const WORTH_FREEING = 8 * 1024;

/** Each size keeps at most 4 MiB of spare buffers. */
const POOLS = [2, 16, 64, 256].map((kibibytes) => ({
  size: kibibytes * 1024,
  most: Math.min(512, 4096 / kibibytes),
  spare: [] as Uint8Array<ArrayBuffer>[],
}));

/** A buffer of at least this size, holding whatever its last user left. */
export function acquireBuffer(size: number): Uint8Array<ArrayBuffer> {
  for (const pool of POOLS) {
    if (size <= pool.size) return pool.spare.pop() ?? new Uint8Array(pool.size);
  }
  return new Uint8Array(size);
}

/** Takes back a whole buffer that nothing will read or write again. */
export function releaseBuffer(buffer: Uint8Array<ArrayBuffer>): void {
  for (const pool of POOLS) {
    if (buffer.length !== pool.size) continue;
    if (pool.spare.length < pool.most) pool.spare.push(buffer);
    else freeBuffer(buffer);
    return;
  }
}

/**
 * Frees the whole buffer behind these bytes now. The garbage collector would
 * let about a hundred megabytes of them pile up first.
 */
export function freeBuffer({ buffer }: Uint8Array): void {
  if (buffer.byteLength >= WORTH_FREEING) (buffer as ArrayBuffer).transfer(0);
}
