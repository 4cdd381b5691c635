/**
 * Reusable buffers. Making one costs as much as serving a small request, and
 * with a pool an idle connection needs to hold none.
 *
 * @module
 */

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

/**
 * Takes back a whole buffer that nothing will read or write again. Returns
 * whether the pool had room for it.
 */
export function releaseBuffer(buffer: Uint8Array<ArrayBuffer>): boolean {
  for (const pool of POOLS) {
    if (buffer.length !== pool.size) continue;
    if (pool.spare.length === pool.most) break;
    pool.spare.push(buffer);
    return true;
  }
  return false;
}

/** Like `releaseBuffer`, but a surplus buffer does not wait for the collector. */
export function freeBuffer(buffer: Uint8Array<ArrayBuffer>): void {
  if (!releaseBuffer(buffer)) buffer.buffer.transfer(0);
}
